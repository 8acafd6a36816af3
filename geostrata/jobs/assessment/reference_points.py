"""The ``reference-points`` job: from a series of biomass and recruits to limits and zones."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from geostrata.assessment.per_recruit import LifeHistory
from geostrata.assessment.reference import ReferenceRules, find_references
from geostrata.errors import InputError
from geostrata.io import model_tables as tables
from geostrata.io.model_file import reference_conflicts
from geostrata.io.model_keys import ReferenceEntry, ReferenceOptions
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.settings import describe_errors
from geostrata.io.table import Table
from geostrata.jobs.assessment import report as sections
from geostrata.jobs.assessment.assess import failure_banner, with_status
from geostrata.jobs.assessment.assess_grids import require
from geostrata.jobs.indices.index_tables import csv_writers
from geostrata.jobs.record import save_run
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import name_option, tr
from geostrata.notes import Note, inform, step, warn
from geostrata.options import ReadOptions, Source
from geostrata.plot.assessment_words import NOT_ADVICE
from geostrata.plot.webmap import NO_MAP
from geostrata.report.document import Report

_SPAN = re.compile(r"\s*(\d{4})\s*[-–:]\s*(\d{4})\s*")
_UNFISHED_RATIO = (0.05, 200)


@dataclass(frozen=True, kw_only=True, repr=False)
class ReferencePointsResult(Result):
    """The tables of ``run_reference_points``, each described in ``docs/advice.md``.

    ``per_recruit`` is None without ``at_age``.
    """

    reference_points: pd.DataFrame
    stock_status: pd.DataFrame
    stock_recruit: pd.DataFrame
    curves: pd.DataFrame
    per_recruit: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_reference_points(
    population: Source,
    *,
    recruit_age: int,
    at_age: Source | None = None,
    spawning_time: float = 0.0,
    limit: str = "bmsy_productive",
    limit_t: float | None = None,
    upper_t: float | None = None,
    removal_f: float | None = None,
    productive_years: str | Sequence[int] | None = None,
    removal_years: str | Sequence[int] | None = None,
    recover_years: str | Sequence[int] | None = None,
    regimes: Sequence[int] = (),
    large_quantile: float = 0.9,
    recruit_errors: str = "normal",
    oldest_age: int = 20,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> ReferencePointsResult:
    """Find reference points from a stock's own series, as ``geostrata reference-points`` does.

    Each input is a path or a DataFrame. The keywords are the command's options, described in
    ``docs/advice.md``. Files are written only if ``out`` is given.

    >>> series = pd.DataFrame({"year": [2001, 2002, 2003], "ssb_t": [90, 110, 30], "recruits": 5})
    >>> found = run_reference_points(series, recruit_age=1, productive_years="2001-2002")
    >>> found.reference_points["ssb_t"][:3].tolist(), found.stock_status["zone"].tolist()
    ([40.0, 80.0, 100.0], ['healthy', 'healthy', 'critical'])
    """
    given: dict[str, Any] = {
        "recruit_age": recruit_age,
        "spawning_time": spawning_time,
        "limit": limit,
        "limit_t": limit_t,
        "upper_t": upper_t,
        "removal_f": removal_f,
        "productive_years": productive_years,
        "removal_years": removal_years,
        "recover_years": recover_years,
        "regimes": regimes,
        "large_quantile": large_quantile,
        "recruit_errors": recruit_errors,
        "oldest_age": oldest_age,
    }
    with old_job(lang) as notes:
        options, reader = _checked(given), Reader(reading)
        step(tr("Reading"))
        series = _read_population(reader, population, options)
        life = None if at_age is None else _read_life(reader, at_age, options, series)
        reader.check_options_used()
        failed = _failed(series)
        if banner := failure_banner(failed):
            warn("fit_failed", banner)
            notes.insert(0, notes.pop())
        rules = ReferenceRules(**options.model_dump(include=set(ReferenceEntry.model_fields)))
        found = find_references(series, options.recruit_age, life, rules)
        inform("not_advice", tr(NOT_ADVICE))
        own = with_status(found.tables, failed) if "fit_status" in series else found.tables
        result = ReferencePointsResult(**own)
        if out is not None:
            from geostrata.jobs.assessment.assess_pictures import reference_figures
            from geostrata.plot.advice_plots import AdvicePlots

            figures = reference_figures(own, AdvicePlots(title, 0, found.zones, banner))
            parts = [*sections.failure_sections(banner), sections.reference_section(own)]
            page = Report(title=title or tr("Reference points"), map=NO_MAP, sections=parts)
            shown = {"maps": maps, "report": report, "title": title, "lang": lang}
            files = save_run(
                out,
                csv_writers(own) | (figures if maps else {}),
                command="reference-points",
                options=options.model_dump() | shown,
                reader=reader,
                notes=notes,
                settled={},
                report=page if report else None,
            )
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _flag(text: str) -> str:
    """Turn the key that opens a message into its option."""
    return re.sub(r"^\w+", lambda key: name_option(key[0]), text)


def _checked(given: dict[str, Any]) -> ReferenceOptions:
    given = {name: v.item() if isinstance(v, np.generic) else v for name, v in given.items()}
    for name, value in given.items():
        if name.endswith("_years") and isinstance(value, str):
            if not (span := _SPAN.fullmatch(value)):
                text = tr(
                    "{option} cannot be {value!r}. Write it as 1988-1994.",
                    option=_flag(name),
                    value=value,
                )
                raise InputError(text)
            given[name] = [int(year) for year in span.groups()]
    try:
        return ReferenceOptions.model_validate(given)
    except ValidationError as error:
        raise InputError(
            " ".join(map(_flag, describe_errors(error, ReferenceOptions, given)))
        ) from None


def _read(reader: Reader, source: Source, schema: Schema, by: str) -> Table:
    """Read a table that has one row for each value of ``by``, with none skipped."""
    table = reader.read(source, schema)
    tables.check_units(table, schema, reader.options.columns)
    for header in (table.fields[name].header for name in ("f", "m") if name in table.fields):
        if "%" in header:
            text = tr(
                "{file}: {header!r} must be an instantaneous rate, and not a percentage. For a "
                "share u that dies in a year, it is about −ln(1 − u).",
                file=table.source,
                header=header,
            )
            raise InputError(text)
    tables.refuse_mixtures(table, (), ())
    values = table.frame[by]
    table.refuse(by, values.duplicated(), tr("is repeated. Keep one row."))
    wanted = np.arange(int(values.min()), int(values.max()) + 1)
    require(table, by, wanted, tr("Add it, or leave out the rows before or after it."))
    return table


def _read_population(reader: Reader, source: Source, options: ReferenceOptions) -> pd.DataFrame:
    table = _read(reader, source, tables.POPULATION, "year")
    frame = table.frame
    table.refuse("ssb_t", frame["ssb_t"] == 0, tr("must be above 0."))
    table.refuse("recruits", frame["recruits"] == 0, tr("must be above 0, or blank."))
    frame = frame.astype({"year": int}).sort_values("year", ignore_index=True)
    years = frame["year"].iloc[0], frame["year"].iloc[-1]
    for key, text in reference_conflicts(options, years):
        raise InputError(tr("{name}: {text}", name=_flag(key), text=text))
    return frame


def _read_life(
    reader: Reader, source: Source, options: ReferenceOptions, series: pd.DataFrame
) -> LifeHistory:
    table = _read(reader, source, tables.BIOLOGY, "age")
    for name in ("m", "weight_kg"):
        table.refuse(name, table.frame[name] == 0, tr("must be above 0."))
    rows = table.frame.sort_values("age")
    for name in ("selectivity", "maturity"):
        table.refuse(name, np.full(len(rows), not rows[name].any()), tr("must be above 0."))
    if (first := int(rows["age"].iloc[0])) != options.recruit_age:
        text = tr(
            "{file} starts at age {age}. It must start at {@recruit_age}, which is {recruit}.",
            file=table.source,
            age=first,
            recruit=options.recruit_age,
        )
        raise InputError(text)
    life = LifeHistory(
        first_age=first,
        spawning_time=options.spawning_time,
        oldest_age=options.oldest_age,
        selectivity=(rows["selectivity"] / rows["selectivity"].max()).to_numpy(),
        catch_weight_kg=rows.get("catch_weight_kg", rows["weight_kg"]).to_numpy(),
        **{name: rows[name].to_numpy() for name in ("m", "maturity", "weight_kg")},
    )
    ratio = life.ssb_kg(0) * series["recruits"].mean() / 1000 / series["ssb_t"].mean()
    if ratio < _UNFISHED_RATIO[0] or ratio > _UNFISHED_RATIO[1]:
        raise InputError(
            tr(
                "These recruits and weights would give {ratio:.3g} times the mean SSB with no "
                "fishing. Check their units: name the column recruits_thousands or weight_g if "
                "that is what it holds.",
                ratio=ratio,
            )
        )
    return life


def _failed(series: pd.DataFrame) -> tuple[str, ...]:
    """Carry on the failures of the fit that wrote the series."""
    said = series["fit_status"].dropna().unique() if "fit_status" in series else []
    return tuple(sorted({word for text in said for word in text.split()} - {"ok", "FAILED"}))
