"""Moved."""

from geostrata.spatial.checks.survey import (
    check_transects,  # noqa: F401  # FORWARD
    planned_lines,  # noqa: F401  # FORWARD
    run_checks,  # noqa: F401  # FORWARD
)
