"""The ``compare`` job: what differs between two sets of results, and what that did."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geostrata.acoustic.revision import revise_strata, revise_totals
from geostrata.errors import InputError
from geostrata.io.outputs import Writer, write_csv, write_geopackage
from geostrata.io.reader import Reader
from geostrata.language import tr
from geostrata.notes import Note, inform, name_some, step, warn
from geostrata.report.compare_sections import compare_report
from geostrata.workflows import differences as listing
from geostrata.workflows.outline_changes import changed_outlines, outline_writers
from geostrata.workflows.record import job, save_run
from geostrata.workflows.result import Result
from geostrata.workflows.stored import StoredRun, open_results

Pairs = dict[str, tuple[StoredRun, StoredRun]]
_TABLES = ("differences", "outputs", "changes", "revision", "revision_by_stratum")
_COSMETIC = ("title", "lang", "maps", "report", "map_years")


@dataclass(frozen=True, kw_only=True, repr=False)
class CompareResult(Result):
    """The tables of ``run_compare``. ``docs/compare.md`` describes their columns.

    The revision is None without an acoustic survey in both, and ``outlines`` if none changed.
    """

    differences: pd.DataFrame
    outputs: pd.DataFrame
    changes: pd.DataFrame
    revision: pd.DataFrame | None
    revision_by_stratum: pd.DataFrame | None
    outlines: gpd.GeoDataFrame | None
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_compare(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CompareResult:
    """Compare two folders of results, of a command or a project, as ``geostrata compare`` does.

    It reads results alone, so the old inputs are not needed. Files are written only if ``out``
    is given.
    """
    with job(lang) as notes:
        reader = Reader()
        before, after = open_results(reader, "old", old), open_results(reader, "new", new)
        step(tr("Comparing"))
        pairs, unpaired = _pair(before, after)
        result = _compare(pairs, unpaired)
        if out is not None:
            tables = {name: own for name in _TABLES if (own := getattr(result, name)) is not None}
            writers: dict[str, Writer] = {
                f"{n}.csv": partial(write_csv, t) for n, t in tables.items()
            }
            if result.outlines is not None:
                writers["outlines.gpkg"] = partial(write_geopackage, {"outlines": result.outlines})
            if maps:
                writers |= _pictures(result, pairs, title)
            options = {
                "old": Path(old).name,
                "new": Path(new).name,
                "maps": maps,
                "report": report,
                "title": title,
                "lang": lang,
            }
            files = save_run(
                out, writers, command="compare", options=options, reader=reader, notes=notes,
                settled={"steps": list(pairs)},
                report=compare_report(tables, title) if report else None,
            )  # fmt: skip
            result = replace(result, files=files)
    return replace(result, notes=tuple(notes))


def _pair(old: dict[str, StoredRun], new: dict[str, StoredRun]) -> tuple[Pairs, pd.DataFrame]:
    """Match steps by name, then by their job where that leaves no doubt. List the others."""
    names = {name: name for name in new if name in old and old[name].command == new[name].command}
    for name in (name for name in new if name not in names):
        command = new[name].command
        olds = [n for n in old if old[n].command == command and n not in names.values()]
        rivals = [n for n in new if new[n].command == command and n not in names]
        if len(olds) == len(rivals) == 1:
            names[name] = olds[0]
            if name and olds[0]:
                text = tr("The step {old} was taken to be {new} now.", old=olds[0], new=name)
                inform("renamed_step", text)
    if not names:
        raise InputError(
            tr(
                "The two folders have no job in common: {old} against {new}. Compare results of "
                "the same command, or name one step's own folder.",
                old=name_some(n or own.command for n, own in old.items()),
                new=name_some(n or own.command for n, own in new.items()),
            )
        )  # fmt: skip
    unpaired: list[tuple[str | None, ...]] = []
    unpaired += [(n, "step", n, r.command, None) for n, r in old.items() if n not in names.values()]
    unpaired += [(n, "step", n, None, r.command) for n, r in new.items() if n not in names]
    pairs = {n or names[n] or new[n].command: (old[names[n]], new[n]) for n in new if n in names}
    return pairs, pd.DataFrame(unpaired, columns=["step", *listing.DIFFERENCES], dtype="str")


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["step"]).reset_index(0).reset_index(drop=True)


def _compare(pairs: Pairs, unpaired: pd.DataFrame) -> CompareResult:
    differences = {n: listing.record_differences(a.record, b.record) for n, (a, b) in pairs.items()}
    found = {name: listing.output_changes(*pair) for name, pair in pairs.items()}
    for name, (_, changes) in found.items():
        _doubt_unexplained(name, differences[name], changes)
    revised = {name: own for name, pair in pairs.items() if len(own := _revise(name, *pair))}
    return CompareResult(
        differences=pd.concat([_stack(differences), unpaired], ignore_index=True),
        outputs=_stack({name: own[0] for name, own in found.items()}),
        changes=_stack({name: own[1] for name, own in found.items()}),
        revision=_stack({n: revise_totals(own) for n, own in revised.items()}) if revised else None,
        revision_by_stratum=_stack(revised) if revised else None,
        outlines=changed_outlines(pairs),
    )


def _doubt_unexplained(name: str, differences: pd.DataFrame, changes: pd.DataFrame) -> None:
    causes = differences[(differences["kind"] != "renamed") & ~differences["name"].isin(_COSMETIC)]
    if causes.empty and changes[["old_value", "new_value"]].notna().any(axis=None):
        text = tr(
            "{name}: numbers changed, though run.json shows the same inputs, options and versions. "
            "A table was edited, or the two runs came from different commits of geostrata.",
            name=name,
        )
        warn("unexplained_change", text)


def _revise(name: str, old: StoredRun, new: StoredRun) -> pd.DataFrame:
    if new.command != "acoustic" or not (old.has("strata.csv") and new.has("strata.csv")):
        return pd.DataFrame()
    before, after = _strata(old), _strata(new)
    if alone := sorted(set(before["survey"]) ^ set(after["survey"])):
        text = tr(
            "The revision leaves out the surveys of one run alone: {names}.", names=name_some(alone)
        )
        inform("unmatched_surveys", tr("{name}: {text}", name=name, text=text))
    if alone := sorted(set(before["group"]) ^ set(after["group"])):
        text = tr(
            "The revision shows only in the total the groups of one run alone: {names}.",
            names=name_some(alone),
        )
        inform("unmatched_groups", tr("{name}: {text}", name=name, text=text))
    return revise_strata(before, after)


def _strata(run: StoredRun) -> pd.DataFrame:
    table = run.table("strata.csv")
    numbers: Sequence[str] = ["area_km2", "mean_sa", "ts_db_per_kg", "biomass_t"]
    is_whole = {"survey", "stratum", "group"} <= set(table)
    if not (is_whole and set(numbers) <= set(table.select_dtypes("number"))):
        raise InputError(
            tr(
                "{file} is not as geostrata wrote it ({error}). Run its command again.",
                file=run.folder / "strata.csv", error=name_some(numbers),
            )
        )  # fmt: skip
    return table


def _pictures(result: CompareResult, pairs: Pairs, title: str | None) -> dict[str, Writer]:
    writers: dict[str, Writer] = {}
    if result.revision is not None:
        from geostrata.report.revision_plots import revision_pages

        writers |= revision_pages(result.revision, title)
    if result.outlines is not None:
        writers |= outline_writers(result.outlines, pairs, title)
    return writers
