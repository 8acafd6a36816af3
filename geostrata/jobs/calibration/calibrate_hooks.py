"""The ``calibrate hooks`` job: one hook's efficiency relative to another's, at age."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.calibration.fitting import ranking
from geostrata.errors import InputError, require_extra
from geostrata.estimators.efficiency import Efficiency
from geostrata.indices.definition import gear_name
from geostrata.io import haul_keys as keys
from geostrata.io.catch_header import read_catch_header
from geostrata.io.haul_columns import SETS
from geostrata.io.hauls import Hauls, read_hauls, refuse_several, with_values
from geostrata.io.ids import loose
from geostrata.io.reader import Reader
from geostrata.io.vocabulary import AGE
from geostrata.jobs.calibration.calibrating import chosen_model, one_species, require, saved
from geostrata.jobs.indices.index_conversion import hook_name
from geostrata.jobs.indices.index_tables import Tables, aged_sets, as_list, key_headers
from geostrata.jobs.indices.survey_fish import AgeRules, SurveyFish, age_rules, read_survey_fish
from geostrata.jobs.result import Result
from geostrata.jobs.runner import old_job
from geostrata.language import name_option, tr
from geostrata.notes import Note, inform, name_rows, name_some, step, warn
from geostrata.options import ReadOptions, Source

_SETS = replace(
    SETS.without("lon", "lat", "wkt", "soak_h"),
    needs=("date | year month day", "site", "hook", "effort"),
)
_FEW_UNITS = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class CalibrateHooksResult(Result):
    """The tables of ``run_calibrate_hooks``, each described in ``docs/calibration.md``."""

    models: pd.DataFrame
    efficiency: pd.DataFrame
    units: pd.DataFrame
    left_out: pd.DataFrame
    notes: tuple[Note, ...] = ()
    files: tuple[Path, ...] = ()


def run_calibrate_hooks(
    sets: Source,
    *,
    value: str,
    to_gear: str = "circle",
    species: str | None = None,
    key: str | Sequence[str] = (),
    lengths: Source | None = None,
    fish: Source | None = None,
    raise_to: str | None = None,
    length_class: str = "1cm",
    first_age: int = 3,
    plus_group: int = 10,
    reading: ReadOptions | None = None,
    out: str | os.PathLike[str] | None = None,
    maps: bool = True,
    report: bool = True,
    title: str | None = None,
    lang: str = "en",
) -> CalibrateHooksResult:
    """Give one hook's efficiency over the other's at age, as ``geostrata calibrate hooks`` does.

    ``sets`` has a row for each set and age, or a row a set with ``lengths`` and ``fish``. The
    keywords are described in ``docs/calibration.md``. It needs the ``models`` extra.
    """
    options: dict[str, Any] = {
        "value": value,
        "to_gear": to_gear,
        "species": species,
        "key": key_headers(key),
        "raise_to": raise_to,
        "length_class": length_class,
        "first_age": first_age,
        "plus_group": plus_group,
        "maps": maps,
        "report": report,
        "title": title,
        "lang": lang,
    }
    with old_job(lang) as notes:
        require_extra("models", "calibrate hooks")
        rules, reader = age_rules(options | {"z_ages": "1-2", "z_years": 2}), Reader(reading)
        if first_age not in range(plus_group + 1):
            raise InputError(tr("{@first_age} must be a whole number from 0 to {@plus_group}."))
        step(tr("Reading"))
        if lengths is None and fish is None:
            hauls, at_age = _read_at_age(reader, sets, options)
        else:
            hauls = read_hauls(
                reader,
                sets,
                _SETS,
                [value],
                species=as_list(species),
                key=options["key"],
                days=True,
            )
            refuse_several(hauls)
            measured = read_survey_fish(reader, hauls, lengths, fish, by_month=True)
            at_age = _from_lengths(hauls, measured, rules)
        reader.check_options_used()
        refuse_rates(hauls)
        rows = _compared(hauls, at_age, options)
        step(tr("Fitting {model}", model="Tweedie"))
        name = hauls.catches.columns[0] if hauls.by_species else species
        result = CalibrateHooksResult(**_fit(rows, name), left_out=hauls.left_out_table())
        result = saved(result, out, "hooks", options, reader, notes, {})
    return replace(result, notes=tuple(notes))


def refuse_rates(hauls: Hauls) -> None:
    """Stop if the catch, which the model divides by effort, is a rate already."""
    (header,) = hauls.headers.values()
    if read_catch_header(header).basis != "raw" and "effort" in hauls.table.frame:
        text = tr(
            "{header!r} seems to be divided by effort already, and would be divided again. Give "
            "the catch itself, or rename the column.",
            header=header,
        )
        raise InputError(text)


def _read_at_age(
    reader: Reader, source: Source, options: Mapping[str, Any]
) -> tuple[Hauls, pd.DataFrame]:
    """Read a row for each set and age. An age with no row is a zero."""
    schema = replace(_SETS, columns=(*_SETS.columns, AGE), needs=(*_SETS.needs, "age"))
    schema, key = keys.with_key(schema, options["key"], reader.options)
    schema, (value,) = with_values(schema, [options["value"]], key)
    schema = replace(schema, needs=(*schema.needs, *(key or ["set"])))
    table = keys.with_years(reader.read(source, schema), reader.options, days=True)
    frame = table.frame
    key = key or [name for name in (*keys.TRIP, "set") if name in frame]
    wanted, species = one_species(table, options["species"])
    require(table, *key, value)
    require(table, "age", rows=wanted & (frame[value] > 0))
    haul = keys.number_hauls(frame, key)
    twice = frame.filter(["species", "age"]).assign(haul=haul).duplicated()
    table.refuse(
        "age", twice, tr("is listed twice for this set. Remove the repeat, or see {@key}.")
    )
    for name in {"hook", "effort", "site", "date"} & set(table.fields):
        varies = frame[name].groupby(haul).transform("nunique") > 1
        table.refuse(
            name, varies, tr("differs between the rows of one set. Correct it, or see {@key}.")
        )
    rows = frame.assign(haul=haul)[wanted & frame["age"].notna()]
    at_age = rows.pivot_table(value, "haul", "age", "sum").reindex(np.unique(haul)).fillna(0.0)
    hauls = Hauls(table.keep(~pd.Series(haul).duplicated().to_numpy()), "set", key, options["key"])
    hauls.catches, hauls.by_species = pd.DataFrame(columns=[species or value]), bool(species)
    hauls.headers = {value: table.fields[value].header}
    return hauls, at_age


def _from_lengths(hauls: Hauls, fish: SurveyFish | None, rules: AgeRules) -> pd.DataFrame:
    """Age each set's fish as ``sentinel`` does. A set with fish of unknown age is unknown."""
    frame = hauls.table.frame
    require(hauls.table, "hook", "site")
    sets = frame.reindex(columns=["year", "month", "gear"]).assign(
        catch=hauls.catches.iloc[:, 0],
        factor=1.0,
        stratum=frame["site"].astype("str"),
        from_gear=frame["hook"].astype("str").map(hook_name),
    )
    sets["gear"] = sets["gear"].astype("str").map(gear_name, na_action="ignore").astype("str")
    sets = sets.reset_index(drop=True).dropna(subset="catch").astype({"year": int})
    sizes = None if fish is None else aged_sets(fish, hauls, sets, rules)
    if sizes is None or sizes.aged is None:
        raise InputError(tr("Ages need aged fish in {@fish}, or a column 'age' in the sets."))
    at_age = pd.DataFrame(sizes.aged.numbers[:, :-1], sets.index, sizes.aged.ages[:-1])
    known = sizes.lengths.known & (sizes.aged.numbers[:, -1] == 0)
    return at_age[known].reindex(np.arange(len(frame)))


def _compared(hauls: Hauls, at_age: pd.DataFrame, options: Mapping[str, Any]) -> pd.DataFrame:
    """Give a row for each set and age, in the sites and weeks that had both hooks."""
    frame, source = hauls.table.frame, hauls.table.source
    require(hauls.table, "hook", "site", "zone", "day_of_year")
    hook = frame["hook"].astype("str").map(hook_name)
    standard = hook.map(loose) == loose(hook_name(str(options["to_gear"])))
    if hook.nunique() != 2 or not standard.any():
        raise InputError(
            tr(
                "{file} needs two kinds of hook, one being {@to_gear:{gear}}. It has: {names}.",
                file=source,
                gear=options["to_gear"],
                names=name_some(sorted(set(hook))),
            )
        )
    weekly = frame.assign(week=(frame["day_of_year"] - 1) // 7 + 1)
    unit = keys.name_hauls(weekly, [n for n in ("zone", "site", "year", "week") if n in weekly])
    usable = (frame["effort"] > 0) & at_age.notna().all(axis=1).to_numpy()
    shared = hook.where(usable).groupby(unit).transform("nunique") == 2
    if not usable.all():
        text = tr(
            "{file}: {rows} left out: the effort or the catch at age is unknown. See left_out.csv.",
            file=source,
            rows=name_rows(frame.index[~usable]),
        )
        warn("unusable_sets", text)
    hauls.set_aside(source, frame.index[~usable], "no effort or catch")
    hauls.set_aside(source, frame.index[usable & ~shared], "one hook only")
    kept = (usable & shared).to_numpy()
    text = tr(
        "Sites and weeks with both hooks: {units:,}, holding {kept:,} of the {n:,} sets.",
        units=unit[kept].nunique(),
        kept=int(kept.sum()),
        n=len(frame),
    )
    if unit[kept].nunique() < 3:
        raise InputError(text + " " + tr("That is too few to compare them."))
    (warn if unit[kept].nunique() < _FEW_UNITS else inform)("hook_units", text)
    at_age = at_age.T.groupby(np.minimum(at_age.columns, options["plus_group"]).astype(int)).sum().T
    at_age = at_age.loc[:, at_age.columns >= options["first_age"]].set_axis(frame.index)
    sets = frame[["effort"]].assign(unit=unit, hook=hook, is_standard=standard).join(at_age)[kept]
    rows = sets.melt(["unit", "hook", "is_standard", "effort"], var_name="age", value_name="catch")
    return rows.astype({"age": int}).sort_values(list(rows), ignore_index=True)


def _fit(rows: pd.DataFrame, species: str | None) -> Tables:
    from geostrata.calibration.fixed_gear import fit_hooks, hook_effects, tweedie_parameters

    caught = rows.groupby(["age", "hook"])["catch"].sum().unstack()
    if caught.empty or len(lacking := caught.index[(caught == 0).any(axis=1)]):
        raise InputError(
            tr(
                "A hook caught no fish of age {names}, so its relative efficiency has no finite "
                "estimate. Narrow the ages with {@first_age} and {@plus_group}.",
                names=name_option("first_age") if caught.empty else name_some(lacking),
            )
        )
    fit = fit_hooks(rows)
    models = ranking({"tweedie": fit})
    chosen_model(models)
    hooks, ages = rows.groupby("is_standard")["hook"].first(), caught.index.to_numpy()
    efficiency = Efficiency(
        hooks[False], hooks[True], "age", ages, *hook_effects(fit, len(ages))
    ).table()
    efficiency.insert(0, "species", pd.Series(species, efficiency.index, "str"))
    units = rows.groupby(["unit", "hook", "age"], as_index=False).agg(
        n_sets=("catch", "size"), effort=("effort", "sum"), catch=("catch", "sum")
    )
    return {
        "models": models.assign(**tweedie_parameters(fit)),
        "efficiency": efficiency,
        "units": units,
    }
