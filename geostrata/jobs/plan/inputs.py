"""The options and the files of ``plan``, in the forms that the planner takes."""

from pathlib import Path

from geostrata.crs import project_shapes
from geostrata.io.reader import Reader
from geostrata.io.strata import read_strata
from geostrata.io.vocabulary import SCHEMAS
from geostrata.jobs.plan.options import PlanOptions
from geostrata.spatial.planning.plan import (
    SurveyArea,
    allocate_effort,
    design_water,
    find_navigable,
)
from geostrata.spatial.planning.route import PlanRules
from geostrata.units import parse_distance_m


def plan_rules(options: PlanOptions) -> PlanRules:
    """Gather the options on time and design."""
    return PlanRules(
        hours=options.hours,
        knots=options.knots,
        transit_knots=options.transit_knots or options.knots,
        margin=options.margin,
        design=options.design,
        min_transects=options.min_transects,
        separation_m=parse_distance_m(options.separation, "separation"),
        seed=options.seed,
        bearing=options.bearing,
        start=options.start,
    )


def read_region(options: PlanOptions, reader: Reader) -> tuple[SurveyArea, dict[str, float]]:
    """Read the strata, less land and shallows, and each one's weight in the effort."""
    file = read_strata(reader, options.strata)
    water, land = design_water(reader, file, options.land, options.crs)
    shallows = []
    if options.depth is not None and options.min_depth is not None:
        from geostrata.io.raster import read_shallows

        assert water.crs is not None
        least_m = parse_distance_m(options.min_depth, "min_depth")
        found = read_shallows(
            reader, Path(options.depth), file.frame["geometry"].to_numpy(), least_m
        )
        shallows = list(project_shapes(found, water.crs))
    region = find_navigable(water, land, parse_distance_m(options.clearance, "clearance"), shallows)
    earlier = None if options.earlier is None else reader.read(options.earlier, SCHEMAS["earlier"])
    return region, allocate_effort(region, earlier)
