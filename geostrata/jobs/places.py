from geostrata.io.strata import StrataFile  # noqa: F401  # FORWARD
from geostrata.io.strata import by_survey  # noqa: F401  # FORWARD
from geostrata.io.strata import read_strata  # noqa: F401  # FORWARD
from geostrata.spatial.strata import design_strata  # noqa: F401  # FORWARD
from geostrata.spatial.strata import no_strata  # noqa: F401  # FORWARD
from geostrata.spatial.strata import read_land  # noqa: F401  # FORWARD
