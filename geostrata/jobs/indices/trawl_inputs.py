from geostrata.io.hauls import lonlat_of as positions  # noqa: F401  # FORWARD
from geostrata.indices.places import choose_study_area as ground_of  # noqa: F401  # FORWARD
