from geostrata.spatial.checks.plan import PlanComparison as PlanComparison  # noqa: F401  # FORWARD
from geostrata.spatial.checks.plan import compare_with_plan as compare_with_plan  # noqa: F401  # FORWARD
