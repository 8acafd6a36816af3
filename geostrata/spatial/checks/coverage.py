from geostrata.spatial.checks.strata import add_area_changes as add_area_changes  # noqa: F401  # FORWARD
from geostrata.spatial.checks.strata import coverage_table as coverage_table  # noqa: F401  # FORWARD
from geostrata.spatial.checks.strata import overlapping_polygons as overlapping_polygons  # noqa: F401  # FORWARD
from geostrata.spatial.checks.strata import poor_coverage as poor_coverage  # noqa: F401  # FORWARD
