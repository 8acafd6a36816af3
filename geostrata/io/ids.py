from geostrata.io.values import id_key as loose  # noqa: F401  # FORWARD
from geostrata.io.values import parse_ids as parse_ids  # noqa: F401  # FORWARD
from geostrata.io.values import match_spelling as respell  # noqa: F401  # FORWARD
from geostrata.io.values import parse_season as season_named  # noqa: F401  # FORWARD
from geostrata.io.values import match_season_names as spelt_as  # noqa: F401  # FORWARD
