"""Which plots an assessment draws, and its report."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geostrata.io.model_keys import ModelFile
from geostrata.io.outputs import Writer
from geostrata.language import tr
from geostrata.notes import WHOLE
from geostrata.plot.advice_plots import AdvicePlots
from geostrata.plot.assessment_plots import AssessmentPlots, titled

Tables = Mapping[str, pd.DataFrame]
_PANELS_A_PAGE = 4


def reference_figures(tables: Tables, plots: AdvicePlots) -> dict[str, Writer]:
    """Give the plots that need no fit, less those whose points could not be found."""
    status, points = tables["stock_status"], tables["reference_points"].set_index("name")
    figures: dict[str, Writer] = {
        "biomass.png": partial(plots.biomass, {tr("Spawning biomass"): status})
    }
    if len(tables["stock_recruit"]):
        own = tables["stock_recruit"], tables["curves"]
        figures["stock_recruit.png"] = partial(plots.stock_recruit, *own)
    if status["rule_f"].notna().any():
        figures["harvest_rule.png"] = partial(plots.harvest_rule, status)
    if "per_recruit" in tables:
        f01 = points["f"]["f01"]
        figures["per_recruit.png"] = partial(plots.per_recruit, tables["per_recruit"], f01)
    return figures


def assessment_figures(
    tables: Tables, plots: AssessmentPlots, file: ModelFile
) -> dict[str, Writer]:
    """Give every plot of a fitted model, the most wanted first."""
    population, heading = tables["population"], tr("Spawning biomass")
    regions = dict(list(population.groupby("region", sort=False)))
    panels = {titled(heading, name): regions[name] for name in (WHOLE, *regions)}
    fishing = tr("{name}: {text}", name=tr("Fishing mortality"), text=plots.ages(file.f_ages))
    groups, probability = [m.ages for m in file.mortality], file.projections.rebuilding_probability
    figures: dict[str, Writer] = {
        "biomass.png": partial(plots.biomass, panels),
        "fishing_mortality.png": partial(plots.yearly, population, "f", fishing),
        "natural_mortality.png": partial(plots.mortality, tables["at_age"], groups),
        "recruits.png": partial(plots.yearly, population, "recruits", tr("Recruits")),
        "risk.png": partial(plots.risk, tables["projections"]),
        "rebuilding.png": partial(plots.rebuilding, tables["scenarios"], probability),
        **_paged("fits", tables["fits"], plots.fits),
        **_paged("residuals", tables["residuals"], plots.residuals),
    }
    if "retrospective" in tables:
        rho = tables["diagnostics"].set_index("check")["value"].get("rho_ssb", np.nan)
        figures["retrospective.png"] = partial(plots.retrospective, tables["retrospective"], rho)
    others = reference_figures(tables, plots)
    return figures | {name: own for name, own in others.items() if name not in figures}


def _paged(
    stem: str, table: pd.DataFrame, draw: Callable[[list[pd.DataFrame], Path], None]
) -> dict[str, Writer]:
    series = [own for _, own in table.groupby(["series", "region"], sort=False)]
    pages = [series[at : at + _PANELS_A_PAGE] for at in range(0, len(series), _PANELS_A_PAGE)]
    return {
        f"{stem}.png" if n == 1 else f"{stem}_{n}.png": partial(draw, page)
        for n, page in enumerate(pages, 1)
    }
