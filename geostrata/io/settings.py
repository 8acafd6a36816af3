from geostrata.io.toml import Settings as Settings  # noqa: F401  # FORWARD
from geostrata.io.toml import check_settings as check_settings  # noqa: F401  # FORWARD
from geostrata.io.toml import describe_errors as describe_errors  # noqa: F401  # FORWARD
from geostrata.io.toml import parse_toml as parse_toml  # noqa: F401  # FORWARD
from geostrata.io.toml import refuse_newer as refuse_newer  # noqa: F401  # FORWARD
from geostrata.io.toml import suggest_name as suggestion  # noqa: F401  # FORWARD
from geostrata.io.toml import unknown_key as unknown_key  # noqa: F401  # FORWARD
