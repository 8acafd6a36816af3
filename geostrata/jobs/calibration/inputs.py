"""Read the experiments on tows, hooks and soak time."""

import numpy as np
import pandas as pd

from geostrata.calibration import pairing
from geostrata.errors import InputError
from geostrata.indices.raising import AgeRules
from geostrata.io import gear_tables
from geostrata.io.fish import read_survey_fish
from geostrata.io.gear_tables import HOOK_SETS, SOAK_SETS, UNPAIRED
from geostrata.io.hauls import Hauls, name_hauls, read_hauls, refuse_several
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.values import id_key
from geostrata.jobs.calibration.options import HooksOptions, SoakOptions, TowsOptions
from geostrata.jobs.indices.options import distinct_names
from geostrata.language import tr
from geostrata.options import Source


def read_pairs(reader: Reader, options: TowsOptions) -> pairing.Pairs:
    """Read both gears' counts by station, or read their tows and pair them."""
    gears = options.gear_a, options.gear_b
    if id_key(gears[0]) == id_key(gears[1]) or not all(gears):
        raise InputError(tr("{@gear_a} and {@gear_b} must name two different gears."))
    if options.lengths is not None:
        return _pair_tows(reader, options, options.lengths)
    table, key, species = gear_tables.read_paired_counts(
        reader, options.pairs, options.species, gears
    )
    offset, per = pairing.pair_offsets(table)
    rows = table.frame.assign(station=name_hauls(table.frame, key), offset=offset)
    stations = gear_tables.read_stations(reader, options.stations, table, key)
    return pairing.Pairs(rows, stations, species, per)


def _pair_tows(reader: Reader, options: TowsOptions, lengths: Source) -> pairing.Pairs:
    hauls = read_hauls(reader, options.pairs, UNPAIRED, [], key=list(options.key))
    limits = options.pairing_limits()
    a, b = pairing.match_tows(hauls, (options.gear_a, options.gear_b), *limits)
    if not len(paired := np.r_[a["haul"], b["haul"]]):
        text = tr(
            "{file}: no two tows make a pair. Check their positions and times, and widen "
            "{@within} ({distance}) or {@within_time} ({time}).",
            file=hauls.table.source,
            distance=options.within,
            time=options.within_time,
        )
        raise InputError(text)
    pairing.leave_out_unpaired(hauls, paired)
    effort, per = gear_tables.tow_efforts(hauls, paired)
    counts, fraction, species = gear_tables.read_measured_fish(
        reader, hauls, lengths, options.species
    )
    a, b = pairing.leave_out_unmeasured(hauls, a, b, fraction)
    stations = pairing.station_table(a, b, *limits)
    rows = pairing.paired_counts(stations, a, b, counts, effort, fraction)
    return pairing.Pairs(rows, stations, species, per, hauls.left_out_table())


def read_hook_sets(reader: Reader, options: HooksOptions) -> tuple[Hauls, pd.DataFrame]:
    """Read the sets and their catches at age, which are stated or come from lengths and keys."""
    if options.lengths is None and options.fish is None:
        return gear_tables.read_sets_at_age(
            reader, options.sets, options.value, options.species, list(options.key)
        )
    hauls = _read_sets(reader, options, HOOK_SETS)
    refuse_several(hauls)
    fish = read_survey_fish(reader, hauls, options.lengths, options.fish, by_month=True)
    from geostrata.calibration.fixed_gear import age_set_catches

    rules = AgeRules(
        class_cm=options.class_cm, plus_group=options.plus_group, raise_to=options.raise_to
    )
    return hauls, age_set_catches(hauls, fish, rules)


def read_soak_sets(reader: Reader, options: SoakOptions) -> Hauls:
    """Read the sets of one species, with their soak times."""
    hauls = _read_sets(reader, options, SOAK_SETS, options.catches)
    reader.check_options_used()
    refuse_several(hauls)
    gear_tables.refuse_rates(hauls)
    return hauls


def _read_sets(
    reader: Reader,
    options: HooksOptions | SoakOptions,
    schema: Schema,
    catches: Source | None = None,
) -> Hauls:
    species, key = distinct_names(options.species), list(options.key)
    return read_hauls(
        reader,
        options.sets,
        schema,
        [options.value],
        catches=catches,
        species=species,
        key=key,
        days=True,
    )
