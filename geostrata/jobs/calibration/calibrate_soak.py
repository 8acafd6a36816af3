"""The ``calibrate soak`` job: how the catch rates of a fixed gear change with soak time."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration.fitting import ranking
from geostrata.errors import InputError, require_extra
from geostrata.indices.definition import gear_name
from geostrata.io.haul_columns import SETS
from geostrata.io.haul_keys import name_hauls
from geostrata.io.hauls import Hauls, read_hauls, refuse_several
from geostrata.io.reader import Reader
from geostrata.jobs.calibration.calibrate_hooks import refuse_rates
from geostrata.jobs.calibration.calibrating import chosen_model, name_left_out, require, saved
from geostrata.jobs.indices.index_tables import Tables, as_list, key_headers
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import N_, tr
from geostrata.notes import Note, inform, name_rows, name_some, step, warn
from geostrata.options import ReadOptions, Source

_SETS = replace(SETS, needs=("date | year month", "site", "soak_h"))
_FEWEST_SOAKS = 4
_ODD_SOAK = 4
_REASONS = {
    "no soak": N_("the soak time is blank or 0"),
    "no effort": N_("the effort is blank or 0"),
    "no catch": N_("the catch is blank (if that means no fish, write 0)"),
    "zero catch": N_("a catch of 0 has no logarithm (to keep it, give {@add})"),
}


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateSoakResult(Result):
    """The tables of ``run_calibrate_soak``, each described in ``docs/calibration.md``."""

    models: pd.DataFrame
    soak: pd.DataFrame
    residuals: pd.DataFrame
    left_out: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_calibrate_soak(
    sets: Source,
    *,
    value: str,
    catches: Source | None = None,
    species: str | None = None,
    key: str | Sequence[str] = (),
    add: float | None = None,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CalibrateSoakResult:
    """Give catch rates against soak time, as ``geostrata calibrate soak`` does.

    The keywords are described in ``docs/calibration.md``. It needs the ``models`` extra.
    """
    options: dict[str, Any] = {
        "value": value,
        "species": species,
        "key": key_headers(key),
        "add": add,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        require_extra("models", "calibrate soak")
        if add is not None and not (isinstance(add, int | float) and 0 <= add < np.inf):
            raise InputError(tr("{@add} must be a number of 0 or more."))
        step(tr("Reading"))
        reader = Reader(reading)
        hauls = read_hauls(
            reader,
            sets,
            _SETS,
            [value],
            catches=catches,
            species=as_list(species),
            key=options["key"],
            days=True,
        )
        reader.check_options_used()
        refuse_several(hauls)
        refuse_rates(hauls)
        add = _added(hauls, add)
        rows = _rates(hauls, add)
        step(tr("Estimating"))
        result = CalibrateSoakResult(**_fit(rows), left_out=hauls.left_out_table())
        result = saved(result, out, "soak", options, reader, notes, {"add": add})
    return replace(result, notes=tuple(notes))


def _added(hauls: Hauls, add: float | None) -> float:
    written = hauls.table.frame.get("gear", pd.Series()).dropna().astype("str").unique()
    if len(gears := sorted({gear_name(name) for name in written})) > 1:
        text = tr(
            "{file} has several gears ({names}). Choose one with {@reading.where:gear=NAME}.",
            file=hauls.table.source,
            names=name_some(sorted(written)),
        )
        raise InputError(text)
    if add is None and gears == ["gillnet"]:
        inform("added", tr("{add:g} was added to each gillnet catch.", add=0.1))
        return 0.1
    return add or 0.0


def _rates(hauls: Hauls, add: float) -> pd.DataFrame:
    """Give the sets that count, each with its site and month and its log catch per effort."""
    frame, source = hauls.table.frame, hauls.table.source
    require(hauls.table, "site", "zone", "month")
    catch, effort = hauls.catches.iloc[:, 0] + add, frame.get("effort", pd.Series(1.0, frame.index))
    if "effort" not in frame:
        text = tr("{file} has no column 'effort', so all sets were taken as equal.", file=source)
        warn("no_effort", text)
    kept = pd.Series(True, frame.index)
    passes = (frame["soak_h"] > 0, effort > 0, catch.notna(), catch > 0)
    for (reason, said), is_sound in zip(_REASONS.items(), passes, strict=True):
        name_left_out(source, frame.index[kept & ~is_sound], reason, said)
        hauls.set_aside(source, frame.index[kept & ~is_sound], reason)
        kept &= is_sound
    unit = name_hauls(frame, [name for name in ("zone", "site", "year", "month") if name in frame])
    rows = pd.DataFrame({"unit": unit, "soak_h": frame["soak_h"], "rate": catch / effort})[kept]
    varied = rows.groupby("unit")["soak_h"].nunique() > 1
    if rows["soak_h"].nunique() < _FEWEST_SOAKS or varied.sum() < 2 or rows["rate"].nunique() < 2:
        text = tr(
            "{file} needs at least four soak times, and two sites and months in which they and "
            "the catches vary.",
            file=source,
        )
        raise InputError(text)
    if (long := rows["soak_h"] > _ODD_SOAK * rows["soak_h"].quantile(0.95)).any():
        text = tr(
            "{file}: {rows}: a soak of up to {hours:g} h, far longer than the others, stretches "
            "the curve. Correct it, or name it with {@reading.missing} if it is a code.",
            file=source,
            rows=name_rows(rows.index[long]),
            hours=rows["soak_h"].max(),
        )
        warn("long_soak", text)
    return rows.sort_values(list(rows), ignore_index=True)


def _fit(rows: pd.DataFrame) -> Tables:
    from geostrata.calibration.fixed_gear import Soak

    sets = Soak(rows.assign(log_rate=np.log(rows["rate"])))
    fits = sets.fit()
    models = ranking(fits)
    chosen_model(models)
    chosen_model(models[models["model"] == "smooth"])
    smooth = fits["smooth"]
    for name, of in (("sd_unit", abs), ("log_sd", np.exp)):
        values = {model: of(fit.parameters[name]) for model, fit in fits.items() if fit.converged}
        models[name.replace("log_sd", "sd_set")] = models["model"].map(values)
    residuals = rows.assign(
        fitted=np.exp(smooth.eta[:, 0]), residual=sets.rows["log_rate"] - smooth.eta[:, 0]
    )
    return {"models": models, "soak": sets.effect(smooth), "residuals": residuals}
