"""The tables that calibrate gears and catch rates, with their headers in English and French."""

from dataclasses import replace

from geostrata.io import haul_columns as hauls
from geostrata.io import vocabulary as v
from geostrata.io.schema import Column, Schema, header_key

_TOW = {column.name: column for column in hauls.TOWS.columns}
_PAIR = {column.name: column for column in v.SCHEMAS["paired_tows"].columns}
_SAMPLE = [c for c in hauls.lengths_of(hauls.TOW).columns if c.name in ("sample_kg", "catch_kg")]
_DAY = (_TOW["year"], _TOW["date"], _TOW["month"], _TOW["day"])
_WHERE_WHEN = (_TOW["lon"], _TOW["lat"], _TOW["depth_m"], v.DATE, v.TIME)
_STATION = replace(_PAIR["station"], fallbacks="pair paire")
_AREA = replace(v.AREA, fallbacks="zone secteur")
_REGION = Column("region", "label")
_MESH = Column(
    "mesh_mm", "number", "mesh mesh_size maille maillage",
    {"mm": 1.0, "cm": 10.0, "in": 25.4, "inches": 25.4, "po": 25.4, "pouces": 25.4}, lowest=0,
)  # fmt: skip
EFFORTS = {
    "swept_area": _TOW["swept_area_km2"], "distance": _TOW["distance_nm"],
    "duration": _TOW["duration_min"],
}  # fmt: skip
"""The measures of a tow's effort, the best first."""
# The columns error_1 to error_60: more than a curve at length or at age has parameters.
MOST_ERRORS = 60


def of_gear(column: Column, gear: str, *names: str) -> Column:
    """Make a column of gear ``a`` or ``b``, such as ``distance_a_nm`` or ``distance_nm_a``.

    The gear's other ``names`` may stand for its letter.
    """
    stem, _, unit = column.name.rpartition("_")
    marks = [header_key(name) for name in (gear, *names)]
    stems = [(alias, mark) for alias in column.aliases.split() for mark in marks]
    after = {f"{a}_{own}_{mark}": f for a, mark in stems for own, f in column.units.items()}
    aliases = " ".join(f"{alias}_{mark}" for alias, mark in stems)
    name = f"{stem}_{gear}_{unit}" if column.units else f"{column.name}_{gear}"
    return replace(column, name=name, aliases=aliases, coded=after)


def pairs_of(gear_a: str, gear_b: str) -> Schema:
    """Describe the table of paired counts, whose headers mark a gear by its letter or its name."""
    own = (
        Column("count", "integer", "count nombre n", lowest=0),
        Column("fraction", "number", "fraction sampled_fraction", lowest=0, highest=1),
        *_SAMPLE,
        *EFFORTS.values(),
    )
    names = {"a": gear_a, "b": gear_b}
    marks = {g: [n] if header_key(n) not in ("", *names) else [] for g, n in names.items()}
    return Schema(
        "pairs",
        (
            _STATION,
            _TOW["year"],
            v.LENGTH_CM,
            hauls.SPECIES,
            Column("sex", "label", "sexe"),
            Column("offset", "number", "compensation", lowest=-20, highest=20),
            *(of_gear(column, g, *marks[g]) for column in own for g in "ab"),
            *_WHERE_WHEN,
        ),
        needs=("station", "length_cm", "count_a", "count_b"),
        filled="station year length_cm count_a count_b offset species",
        sparse_positions=True,
    )


STATIONS = Schema(
    "stations",
    (_STATION, _TOW["year"], *_WHERE_WHEN),
    ("station",),
    "station",
    sparse_positions=True,
)
UNPAIRED = Schema(
    "pairs",
    (
        hauls.TOW, v.SURVEY, _TOW["year"], replace(v.VESSEL, fallbacks="gear engin"),
        Column("pair", "id", "paire pair_id no_paire"), *_WHERE_WHEN, *EFFORTS.values(), *_SAMPLE,
    ),
    needs=("tow", "vessel", "pair | lon lat time"),
    filled="vessel",
)  # fmt: skip
HOOK_SETS = replace(
    hauls.SETS.without("lon", "lat", "wkt", "soak_h"),
    needs=("date | year month day", "site", "hook", "effort"),
)
SOAK_SETS = replace(hauls.SETS, needs=("date | year month", "site", "soak_h"))
EFFICIENCY = Schema(
    "efficiency",
    (
        Column("from_gear", "label", "engin_depart"), Column("to_gear", "label", "engin_arrivee"),
        hauls.SPECIES, v.LENGTH_CM, v.AGE, Column("per", "label"),
        Column("rho", "number", lowest=0), Column("se_log_rho", "number", lowest=0),
        *(Column(f"error_{k + 1}", "number") for k in range(MOST_ERRORS)),
        *(Column(name, "words") for name in ("ci_low", "ci_high", "model")),
    ),
    needs=("from_gear", "to_gear", "rho"),
    filled="from_gear to_gear rho",
)  # fmt: skip
LOGBOOKS = Schema(
    "logbooks",
    (
        *_DAY, Column("week", "integer", "semaine", lowest=1, highest=53), _AREA, _REGION,
        Column("trip", "id", "trip_id trip_no no_sortie no_voyage slip bordereau"),
        Column("vessel", "id", "navire bateau vessel_id"), hauls.SPECIES, v.GEAR,
        Column("catch_kg", "number", v.LANDED_T.aliases,
               {unit: 1000 * t for unit, t in v.LANDED_T.units.items()}, lowest=0),
        Column("trips", "number", "n_trips sorties nombre_sorties voyages", lowest=0),
        Column("nets", "number", "n_nets number_nets filets nombre_filets nb_filets", lowest=0),
        Column("hauls", "number", "n_hauls number_hauls levees nombre_levees coups_filet",
               lowest=0),
        Column("net_length_m", "number", "net_length longueur_filet longueur_filets",
               {"m": 1.0, "fathoms": 1.8288, "brasses": 1.8288, "ft": 0.3048, "pi": 0.3048},
               lowest=0),
    ),
    needs=("date | year week | year month day", "catch_kg", "nets | hauls"),
)  # fmt: skip
CATCH_AT_AGE = Schema(
    "catch_at_age",
    (
        *v.FISHERY["compare"].columns, _REGION,
        Column("mean_weight_kg", "number", "mean_weight poids_moyen weight poids",
               {"kg": 1.0, "g": 0.001}, lowest=0),
    ),
    needs=("year", "age", "number"),
    filled="year age number region group",
)  # fmt: skip
# The name "lengths" has the reader turn a column a length into rows.
NETS = Schema(
    "lengths",
    (
        replace(v.SAMPLE, fallbacks=""), *_DAY, _AREA, _REGION, _MESH, hauls.SPECIES, v.LENGTH_CM,
        v.COUNT, replace(v.SITE, fallbacks="port port_landed station"), *_SAMPLE,
    ),
    needs=("date | year month day", "mesh_mm", "length_cm", "count"),
    filled="mesh_mm count",
)  # fmt: skip
NET_FISH = Schema(
    "fish",
    (*_DAY[:3], _AREA, _REGION, hauls.SPECIES, v.LENGTH_CM, v.COUNT, v.AGE),
    needs=("year | date", "length_cm", "age"),
    filled="count",
)
SELECTIVITY = Schema(
    "selectivity",
    (_MESH, v.LENGTH_CM, Column("selectivity", "number", "selectivite", lowest=0, highest=1)),
    needs=("mesh_mm", "length_cm", "selectivity"),
    filled="mesh_mm length_cm selectivity",
)
