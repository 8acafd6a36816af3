"""Read the measured and the aged fish of a trawl or a sentinel survey."""

from dataclasses import dataclass, replace

import numpy as np

from geostrata.errors import AmbiguousInputError, InputError
from geostrata.io.fish import check_fish, refuse_coded_ages, refuse_several_species
from geostrata.io.haul_columns import SET, TOW, fish_of, gear_name, lengths_of
from geostrata.io.haul_keys import with_key, with_years
from geostrata.io.hauls import Hauls
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.table import Table
from geostrata.io.values import id_key
from geostrata.language import tr
from geostrata.notes import inform, name_rows, name_some, warn
from geostrata.options import Source

# Millimetres read as centimetres give 10. Real years differ by much less than half of that.
_WRONG_UNIT_RATIO = 5
# Fewer aged fish give no reliable median length.
_FEWEST_TO_JUDGE = 10
# A sample may outweigh its catch a little, since the two are weighed apart.
_HEAVIEST_SAMPLE = 1.1


@dataclass(frozen=True)
class SurveyFish:
    """Length frequencies, whose ``haul`` is a position among the hauls, and individual fish."""

    lengths: Table
    fish: Table | None
    catch_header: str = ""

    def of(self, species: str, hauls: Hauls) -> "SurveyFish | None":
        """Keep one species, or return None if it was not measured."""
        lengths = _one_species(self.lengths, species, hauls)
        fish = self.fish and _one_species(self.fish, species, hauls)
        if not len(lengths.frame):
            return None
        if fish is not None and "weight_kg" in fish.fields:
            check_fish(
                fish, (fish.frame[["length_cm", "weight_kg", "count"]] > 0).all(axis=1).to_numpy()
            )
        _refuse_wrong_unit(lengths, fish, hauls)
        return SurveyFish(lengths, fish, hauls.headers[species])


def read_survey_fish(
    reader: Reader, hauls: Hauls, lengths: Source | None, fish: Source | None, *, by_month: bool
) -> SurveyFish | None:
    """Read both files. With ``by_month``, aged fish get the month and the gear of their set."""
    if lengths is None:
        if fish is not None:
            raise InputError(
                tr(
                    "{@fish} gives the keys, and needs the length frequencies in {@lengths}. If "
                    "the aged fish are a random sample of the catch, give the same file to both."
                )
            )
        return None
    haul = TOW if hauls.noun == "tow" else SET
    table, key = _read(reader, lengths, lengths_of(haul), hauls, days=False)
    table = replace(table, frame=table.frame.assign(haul=hauls.join(table, key)))
    table = table.keep((table.frame["haul"] >= 0).to_numpy())
    if (blank := table.frame["length_cm"].isna() & (table.frame["count"] > 0)).any():
        text = tr(
            "{file}: {rows}: no length. These fish count, under an empty length and age.",
            file=table.source,
            rows=name_rows(table.frame.index[blank]),
        )
        warn("no_length", text)
    _report_row_a_fish(table)
    aged = None if fish is None else _read_fish(reader, fish, fish_of(haul), hauls, by_month)
    return SurveyFish(table, aged)


def _report_row_a_fish(table: Table) -> None:
    """Say that a row is one fish. Warn if no length repeats, as in a table of frequencies."""
    if "count" in table.fields:
        return
    text = tr(
        "{file} has no column 'count', so each row is one fish. If a column counts them, name it "
        "with {@reading.columns:count=HEADER}.",
        file=table.source,
    )
    is_tally = not table.frame.filter(["haul", "species", "length_cm"]).duplicated().any()
    (warn if is_tally else inform)("row_a_fish", text)


def _refuse_wrong_unit(lengths: Table, fish: Table | None, hauls: Hauls) -> None:
    """Stop where a year's fish are many times longer than the aged ones, or another year's."""
    rows = lengths.frame[lengths.frame["count"] > 0]
    years = hauls.table.frame["year"].to_numpy(int)[rows["haul"]]
    by_year = rows["length_cm"].groupby(years)
    usual_cm = by_year.median().min()
    if fish is not None and fish.frame["length_cm"].count() >= _FEWEST_TO_JUDGE:
        usual_cm = fish.frame["length_cm"].median()
    odd = by_year.median()[by_year.median() > _WRONG_UNIT_RATIO * usual_cm]
    if len(odd) and "length_cm" not in lengths.stated:
        raise AmbiguousInputError(
            tr(
                "{file}: the median length is {length:.0f} cm in {year}, against {usual:.0f} cm "
                "elsewhere. Convert any mm, or confirm with "
                '{@reading.columns:length_cm="{header}"}.',
                file=lengths.source,
                length=odd.iloc[0],
                year=int(odd.index[0]),
                usual=usual_cm,
                header=lengths.fields["length_cm"].header,
            )
        )


def _read(
    reader: Reader, source: Source, schema: Schema, hauls: Hauls, *, days: bool
) -> tuple[Table, list[str]]:
    schema, key = with_key(schema, hauls.stated_key, reader.options)
    table = with_years(reader.read(source, schema), reader.options, days=days)
    frame = table.frame.assign(count=table.frame.get("count", 1.0))
    if "count" in table.fields:
        table.refuse_blank("count", frame["count"].isna())
    problem = tr("is not a length. Correct it, or leave it blank.")
    table.refuse("length_cm", (frame["length_cm"] == 0) & (frame["count"] > 0), problem)
    return replace(table, frame=frame), key


def _read_fish(
    reader: Reader, source: Source, schema: Schema, hauls: Hauls, by_month: bool
) -> Table:
    table, key = _read(reader, source, schema, hauls, days=by_month)
    frame, theirs = table.frame, hauls.table.frame
    wanted = [
        name for name in (("year", "month", "gear") if by_month else ["year"]) if name in theirs
    ]
    lacking = [name for name in wanted if name not in frame]
    if lacking and (key or hauls.noun in frame):
        found = hauls.join(table, key)
        frame = frame.assign(**{name: theirs[name].to_numpy()[found] for name in lacking})
        table = replace(table, frame=frame).keep(found >= 0)
    elif lacking := [name for name in lacking if name != "gear"]:
        raise InputError(
            tr(
                "{file} has no column {name!r}, nor a column {other!r} to find it by. Add one.",
                file=table.source,
                name=lacking[0],
                other=hauls.noun,
            )
        )
    if (dated := "year" if "year" in table.fields else "date") in table.fields:
        table.refuse_blank(dated, table.frame["year"].isna())
    if "age" in table.fields:
        refuse_coded_ages(table)
    frame = table.frame.reindex(columns=[*{*table.frame, "age", "weight_kg", "month", "gear"}])
    if (unmeasured := frame["length_cm"].isna() & frame["age"].notna()).any():
        text = tr(
            "{file}: {rows}: an age but no length, so the fish is in no key.",
            file=table.source,
            rows=name_rows(frame.index[unmeasured]),
        )
        warn("incomplete_fish", text)
    gear = frame["gear"].astype("str").map(gear_name, na_action="ignore").astype("str")
    return replace(table, frame=frame.assign(gear=gear))


def _one_species(table: Table, species: str, hauls: Hauls) -> Table:
    if "species" in table.frame and hauls.by_species:
        ids = table.frame["species"]
        table.refuse_blank("species", ids.isna())
        return table.keep(
            ids.isin([s for s in ids.cat.categories if id_key(s) == id_key(species)]).to_numpy()
        )
    if hauls.catches.shape[1] > 1:
        raise InputError(
            tr(
                "{file} does not say which of {names} its fish are. Run one species at a time.",
                file=table.source,
                names=name_some(hauls.catches.columns),
            )
        )
    refuse_several_species(table)
    return table


def raising_factor(table: Table) -> np.ndarray | float:
    """Compute catch weight / sample weight. A row with neither is from a catch measured whole."""
    if not {"sample_kg", "catch_kg"} <= set(table.frame):
        return 1.0
    sample_kg, catch_kg = table.frame["sample_kg"], table.frame["catch_kg"]
    whole = sample_kg.isna() & catch_kg.isna()
    for name in ("sample_kg", "catch_kg"):
        problem = tr("is not a weight above 0. Fill it in.")
        table.refuse(name, ~(table.frame[name] > 0) & ~whole, problem)
    problem = tr("is more than the weight of the catch. Check that the two are not swapped.")
    table.refuse("sample_kg", sample_kg > _HEAVIEST_SAMPLE * catch_kg, problem)
    return (catch_kg / sample_kg).fillna(1.0).to_numpy()
