"""The ``assess`` job: from a model file to a population, its reference points and its outlook."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from shutil import copyfile
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostrata.assessment import outlook
from geostrata.assessment.harvest import Zones
from geostrata.assessment.history import History
from geostrata.assessment.model import Model
from geostrata.assessment.per_recruit import LifeHistory
from geostrata.assessment.projection import Luck
from geostrata.assessment.reference import ReferenceRules, find_references
from geostrata.errors import InputError, OutputError, check_choice, require_extra
from geostrata.estimators.bootstrap import check_seed, named_generator
from geostrata.io.model_file import SHIPPED, model_inputs, shipped_model
from geostrata.io.model_keys import ModelFile
from geostrata.io.outputs import Writer
from geostrata.io.reader import Reader
from geostrata.jobs.assessment import report as sections
from geostrata.jobs.assessment.assess_checks import tell_of_drifts
from geostrata.jobs.assessment.assess_inputs import read_model
from geostrata.jobs.indices.index_tables import Tables, csv_writers
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import name_option, tr
from geostrata.notes import WHOLE, Note, inform, name_some, step, warn
from geostrata.options import ReadOptions, Source
from geostrata.plot.assessment_words import NOT_ADVICE
from geostrata.plot.webmap import NO_MAP
from geostrata.report.document import Report

if TYPE_CHECKING:
    from geostrata.assessment.estimate import Estimate

_RANGES = {
    "draws": (20, 100_000), "chains": (1, 32), "warmup": (10, 100_000), "jitters": (0, 1000),
    "peels": (0, 100),
}  # fmt: skip
_LEAST_DRAWS_A_CHAIN, _LEAST_INDEX_YEARS = 10, 3


@dataclass(frozen=True, kw_only=True, repr=False)
class AssessResult(Result):
    """The tables of ``run_assess``, described in ``docs/assessment.md`` and ``docs/advice.md``.

    ``failed`` names the checks that the fit failed. ``jitters`` and ``retrospective`` are None
    where their number was set to 0.
    """

    population: pd.DataFrame
    at_age: pd.DataFrame
    selectivity: pd.DataFrame
    diagnostics: pd.DataFrame
    series: pd.DataFrame
    fits: pd.DataFrame
    residuals: pd.DataFrame
    reference_points: pd.DataFrame
    stock_status: pd.DataFrame
    stock_recruit: pd.DataFrame
    curves: pd.DataFrame
    per_recruit: pd.DataFrame
    projections: pd.DataFrame
    scenarios: pd.DataFrame
    rebuilding: pd.DataFrame
    jitters: pd.DataFrame | None = None
    retrospective: pd.DataFrame | None = None
    failed: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_assess(
    model: Source,
    *,
    mcmc: bool = True,
    draws: int = 4000,
    chains: int = 4,
    warmup: int = 300,
    jitters: int = 5,
    peels: int = 4,
    seed: int = 1,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> AssessResult:
    """Fit a catch-at-age model and project it, as ``geostrata assess`` does.

    ``model`` is the path of a model file, or ``"sgsl_spring"``. The keywords are the command's
    options, described in ``docs/assessment.md``. Files are written only if ``out`` is given.
    """
    effort: dict[str, Any] = {
        "mcmc": mcmc,
        "draws": draws,
        "chains": chains,
        "warmup": warmup,
        "jitters": jitters,
        "peels": peels,
        "seed": seed,
    }
    with old_job(lang) as notes:
        _check_effort(effort)
        step(tr("Reading"))
        reader = Reader(reading)
        file, stock = read_model(reader, model)
        _check_peels(stock, peels)
        require_extra("models", "assess")
        from geostrata.assessment.estimate import Effort, estimate

        fit = estimate(stock, Effort(**effort))
        checks = fit.tables["diagnostics"]
        failed = tuple(checks["check"][checks["result"] == "failed"])
        banner = _announce(failed, fit.interval, notes)
        tell_of_drifts(fit.tables["fits"])
        advice, zones = _advice(fit, file, seed)
        tables = with_status(fit.tables | advice, failed)
        result = AssessResult(**tables, failed=failed)
        if out is not None:
            heading = title or file.name or None
            figures = _figures(tables, file, zones, heading, banner, fit.interval) if maps else {}
            files = save_run(
                out,
                csv_writers(tables) | figures,
                command="assess",
                reader=reader,
                notes=notes,
                options=effort | {"maps": maps, "report": report, "title": title, "lang": lang},
                settled={"failed": failed, "interval": fit.interval, "model": file.model_dump()},
                report=_report(tables, file, heading, banner, fit.interval) if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _check_effort(effort: dict[str, Any]) -> None:
    check_seed(effort["seed"])
    check_choice(name_option("mcmc"), effort["mcmc"], (True, False))
    for name, (least, most) in _RANGES.items():
        if name == "chains" and effort["mcmc"]:
            most = min(most, effort["draws"] // _LEAST_DRAWS_A_CHAIN)
        if not isinstance(effort[name], int | np.integer) or not least <= effort[name] <= most:
            _refuse_count(name, effort[name], least, most)


def _check_peels(model: Model, peels: int) -> None:
    """Each index must keep a few years in the deepest peel."""
    totals = (np.flatnonzero(index.total > 0) for index in model.indices)
    needed = max(years[_LEAST_INDEX_YEARS - 1] for years in totals if len(years))
    if peels > (most := len(model.biology.years) - 1 - needed):
        _refuse_count("peels", peels, 0, most)


def _refuse_count(name: str, value: object, least: int, most: int) -> None:
    raise InputError(
        tr(
            "{option} cannot be {value}. Give a whole number from {least} to {most}.",
            option=name_option(name),
            value=value,
            least=least,
            most=most,
        )
    )


def failure_banner(failed: tuple[str, ...]) -> str:
    """Word the line that heads every output of a fit that failed."""
    text = tr(
        "The fit failed these checks: {names}. Do not use its results.", names=name_some(failed)
    )
    return text if failed else ""


def _announce(failed: tuple[str, ...], interval: str, notes: list[Note]) -> str:
    inform("not_advice", tr(NOT_ADVICE))
    if interval == "hessian":
        inform("hessian", tr("Limits and projections come from the Hessian, and not from MCMC."))
    if banner := failure_banner(failed):
        warn("fit_failed", f"{banner} {tr('diagnostics.csv has the figures.')}")
        notes.insert(0, notes.pop())
    return banner


def with_status(tables: Tables, failed: tuple[str, ...]) -> Tables:
    """Give every table a first column that says whether the fit passed its checks."""
    status = f"FAILED {' '.join(failed)}" if failed else "ok"
    return {
        name: table.assign(fit_status=status)[["fit_status", *table]]
        for name, table in tables.items()
    }


def _advice(fit: "Estimate", file: ModelFile, seed: int) -> tuple[Tables, Zones]:
    step(tr("Projecting"))
    population, reference = fit.tables["population"], file.reference_points
    rules = outlook.OutlookRules(**file.projections.model_dump())
    n_years = max(rules.years, rules.rebuilding_years)
    luck = Luck.draw(len(fit.draws.numbers), n_years, named_generator(seed, "future"))
    older = max(group.ages for group in file.mortality)
    with np.errstate(all="ignore"):  # a failed fit may hold anything, and is marked already
        found = find_references(
            population[population["region"] == WHOLE],
            file.ages[0],
            _life_history(fit.centre, reference.oldest_age),
            ReferenceRules(**reference.model_dump()),
        )
        # Without a spread of draws, a probability would be too sure.
        zones = found.zones if fit.interval != "none" else Zones(*[np.nan] * 3)
        risk = outlook.risk_table(fit.draws, zones, rules, luck)
        scenarios, rebuilding = outlook.rebuilding_tables(fit.draws, older, zones, rules, luck)
        above = outlook.share_above(fit.draws.yearly()["ssb_t"][:, -1], zones.limit_t)
    status = found.tables["stock_status"].assign(p_above_limit=above)
    tables = {
        "stock_status": status,
        "projections": risk,
        "scenarios": scenarios,
        "rebuilding": rebuilding,
    }
    for table in tables.values():
        if fit.interval == "none":
            table[list(table.filter(regex="_ci_|^p_"))] = np.nan
        table["interval"] = fit.interval
    return found.tables | tables, found.zones


def _life_history(history: History, oldest_age: int) -> LifeHistory:
    """Take the first year's rates, averaged over regions by numbers."""
    biology, numbers = history.biology, history.numbers[0]
    fished = int(history.f[0].any(axis=(0, 2)).argmax())

    def mean(values: np.ndarray, year: int = 0) -> np.ndarray:
        return (values[:, year] * numbers[:, year]).sum(axis=0) / numbers[:, year].sum(axis=0)

    f = mean(history.f[0], fished)
    return LifeHistory(
        first_age=int(biology.ages[0]),
        m=mean(history.m[0]),
        selectivity=f / f.max(),
        maturity=biology.maturity,
        weight_kg=mean(biology.jan1_weight_kg),
        oldest_age=oldest_age,
        catch_weight_kg=mean(biology.catch_weight_kg),
        spawning_time=biology.spawning_time,
    )


def _figures(
    tables: Tables, file: ModelFile, zones: Zones, title: str | None, banner: str, interval: str
) -> dict[str, Writer]:
    from geostrata.jobs.assessment.assess_pictures import assessment_figures
    from geostrata.plot.assessment_plots import AssessmentPlots

    plots = AssessmentPlots(title, file.ages[1], zones, banner, interval)
    return assessment_figures(tables, plots, file)


def _report(
    tables: Tables, file: ModelFile, title: str | None, banner: str, interval: str
) -> Report:
    parts = [
        *sections.failure_sections(banner),
        sections.population_section(tables, interval),
        sections.reference_section(tables),
        sections.projection_section(tables, file.projections.rebuilding_probability),
    ]
    return Report(title=title or tr("Assessment"), map=NO_MAP, sections=parts)


def shipped_files(name: str) -> dict[str, Writer]:
    """Give a writer that copies each file of a shipped model."""
    check_choice("MODEL", name, SHIPPED)
    return {path.name: partial(copyfile, path) for path in model_inputs(shipped_model(name))}


def copy_model(name: str, folder: Path) -> list[Path]:
    """Copy a shipped model and its tables, to start another from. Nothing is overwritten."""
    writers = shipped_files(name)
    if taken := [file for file in writers if (folder / file).exists()]:
        text = tr(
            "{folder} holds {names} already. Choose another folder.",
            folder=folder,
            names=name_some(taken),
        )
        raise OutputError(text)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, write in writers.items():
            write(folder / file)
    except OSError as error:
        text = tr("{name}: {text}", name=folder, text=error.strerror or error)
        raise OutputError(text) from None
    return [folder / file for file in writers]
