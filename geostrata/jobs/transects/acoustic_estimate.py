"""The estimate of ``acoustic``: from measured transects and fish to its tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geostrata.acoustic import caveats
from geostrata.acoustic.at_age import biomass_at_age, sum_at_age
from geostrata.acoustic.biomass import stratum_biomass, survey_totals
from geostrata.acoustic.composition import compose, weigh_samples
from geostrata.acoustic.resampling import Bootstrap
from geostrata.acoustic.target_strength import TargetStrength
from geostrata.errors import InputError
from geostrata.estimators import stratum_means
from geostrata.grids.rules import grid_rules
from geostrata.io.ids import respell
from geostrata.io.reader import Reader
from geostrata.jobs.transects import samples as sampling
from geostrata.jobs.transects.areas import AreasResult
from geostrata.jobs.transects.survey import Survey
from geostrata.language import tr
from geostrata.notes import name_some, step
from geostrata.options import Source
from geostrata.spatial.covered import PLACE
from geostrata.spatial.transects import Transects

if TYPE_CHECKING:
    from geostrata.acoustic.kriged import Kriged


@dataclass(frozen=True)
class Catch:
    """The fish, their samples, and the user's table of which stratum takes which."""

    fish: pd.DataFrame
    samples: pd.DataFrame
    table: pd.DataFrame | None


def read_catch(
    reader: Reader, survey: Survey, fish: Source | None, attach: Source | None
) -> Catch | None:
    """Read the fish, if there are any."""
    if fish is None:
        return None
    rows, samples = sampling.read_samples(reader, fish, survey)
    table = None if attach is None else sampling.read_attachments(reader, attach, survey, samples)
    return Catch(rows, samples, table)


def estimate(
    survey: Survey,
    built: Transects,
    measured: AreasResult,
    catch: Catch | None,
    strength: TargetStrength | float,
    options: dict[str, Any],
) -> tuple[dict[str, Any], "Kriged | None"]:
    """Give the tables of biomass by name, and the kriging behind them if there was any."""
    step(tr("Estimating biomass"))
    caveats.on_backscatter(built, survey.file.frequency_khz, strength)
    lines = built.lines[built.lines["sampled_m"] > 0]
    means = stratum_means(lines, value="mean_sa", by=PLACE, weight="sampled_m")
    sizes = pd.DataFrame(measured.areas.drop(columns="geometry")).join(means, on=PLACE)
    if options["geodesic"]:
        sizes["area_km2"] = sizes["geodesic_km2"].fillna(sizes["area_km2"])
    caveats.refuse_without_area(sizes)

    attached = composition = ages = None
    if catch is not None:
        attached = sampling.attach(survey, measured.areas, lines, catch.samples, catch.table)
        attached = weigh_samples(attached, catch.fish, means["mean"], options["sample_weights"])
        composition = compose(attached, catch.fish)
    strata = stratum_biomass(sizes, composition, strength)
    rule, is_kriged = options["single_transect"], options["estimator"] == "kriging"
    replicates = 0 if is_kriged else options["bootstrap"]
    resampling = Bootstrap(lines, composition, strength, rule, replicates, options["seed"])
    without = _strata_named(options["without"], strata)
    kriged, by_transects = None, strata
    if is_kriged:
        from geostrata.acoustic.kriged import beside, krige_backscatter

        sampled = measured.areas[sizes["mean"].notna()]
        kriged = krige_backscatter(built, sampled, survey.land, grid_rules(options))
        sizes[["mean", "variance"]] = kriged.means
        strata = beside(stratum_biomass(sizes, composition, strength), by_transects)
    if catch is not None and "age" in catch.fish and catch.fish["age"].notna().any():
        ages = biomass_at_age(strata, attached, catch.fish)

    def add_up(left_out: Sequence[str]) -> pd.DataFrame:
        totals = survey_totals(strata, rule, left_out, kriged.correlations if kriged else None)
        totals = resampling.add_to(totals, strata, left_out)
        return beside(totals, survey_totals(by_transects, rule, left_out)) if kriged else totals

    totals, reduced = add_up(()), add_up(without) if without else None
    if reduced is not None:
        reduced.insert(2, "without", "; ".join(without))
    if kriged is None:
        caveats.on_errors(strata, totals, resampled=replicates > 0)
    else:
        caveats.on_kriging(strata)
    return {
        "strata": strata,
        "totals": totals,
        "totals_without": reduced,
        "attachments": None if attached is None else attached.drop(columns="haul"),
        "strata_at_age": ages,
        "totals_at_age": None if ages is None else sum_at_age(ages, ["survey", "group"]),
    }, kriged


def _strata_named(names: list[str], strata: pd.DataFrame) -> list[str]:
    known = set(strata["stratum"])
    asked = set(respell(pd.Series(names, dtype="str"), known, tr("the stratum in {@without}")))
    if asked - known:
        raise InputError(
            tr(
                "{@without} names {names}, but the strata are: {known}.",
                names=name_some(sorted(asked - known)),
                known=name_some(sorted(known), 20),
            )
        )
    if asked == known:
        raise InputError(tr("{@without} names every stratum. Leave at least one in."))
    return sorted(asked)
