"""Plant one fault at a time into real lines, and see whether `check` finds it where it is."""

import re
import zlib
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geostrata import ReadOptions, Thresholds, run_areas, run_check
from geostrata.crs import lonlat_bounds, project, unproject
from geostrata.spatial.land import named_land, pad
from tests.helpers import real


@dataclass(frozen=True)
class Case:
    """A real survey. Positions are also in `z` (and `z_end`), as complex metres."""

    table: pd.DataFrame
    crs: object
    options: dict = field(default_factory=dict)

    @property
    def has_intervals(self):
        return "z_end" not in self.table

    @cached_property
    def untouched(self):
        return self.check(self.table)

    @cached_property
    def sound_lines(self):
        """The lines with no fault of their own, which would hide a planted one."""
        faulty = self.untouched.query("severity != 'info'")["transect"]
        return sorted(set(self.table["transect"]) - set(faulty))

    @cached_property
    def land(self):
        bounds = lonlat_bounds(*unproject(*_xy(self.table["z"]), self.crs))
        x, y = _xy(self.table["z"])
        window = pad((x.min(), y.min(), x.max(), y.max()), 0, 20_000)
        ground = shapely.MultiPolygon(list(named_land(None, bounds, self.crs).within(window)))
        return ground.buffer(-1000, quad_segs=1)

    def in_degrees(self, table):
        for z, suffix in (("z", ""), ("z_end", "_end")):
            if z in table:
                lon, lat = unproject(*_xy(table[z]), self.crs)
                table = table.drop(columns=z).assign(**{f"lon{suffix}": lon, f"lat{suffix}": lat})
        return table

    def check(self, table, **options):
        return run_check(self.in_degrees(table), **(self.options | options)).findings

    def ends(self, name):
        own = self.table[self.table["transect"] == name]
        z = np.concatenate([own[c] for c in ("z", "z_end") if c in own])
        far = z[np.abs(z - z[0]).argmax()]
        return z[np.abs(z - far).argmax()], far

    def across(self, name):
        """The ids of a line's stratum, in order across it."""
        stratum = self.table.loc[self.table["transect"] == name, "stratum"].iloc[0]
        names = self.table.loc[self.table["stratum"] == stratum, "transect"].unique()
        start, end = self.ends(name)
        return sorted(names, key=lambda other: (sum(self.ends(other)) / (end - start)).imag)


def _xy(z):
    return np.real(np.asarray(z)), np.imag(np.asarray(z))


def _case(table, **options):
    table = table.dropna(subset="transect").astype({"transect": "str"}).reset_index(drop=True)
    crs = run_areas(table, check=False, land="none").areas.crs
    for suffix in ("", "_end") if "lon_end" in table else ("",):
        x, y = project(table.pop(f"lon{suffix}"), table.pop(f"lat{suffix}"), crs)
        table[f"z{suffix}"] = x + 1j * y
    for name in {"time", "time_end"} & set(table):
        table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601").dt.tz_localize(None)
    return Case(table.sort_values(["transect", *({"time"} & set(table))]), crs, options)


@cache
def survey(name):
    if name == "herring":
        path = real("geography", "herring", "herring_4T.gpkg")
        reading = ReadOptions(
            columns={"transect": "name_short"}, layer={"transects": "acoustic_transects_2023"}
        )
        lines = run_areas(path, strata=path, design="random", reading=reading).transects
        ends = [
            shapely.get_coordinates(shape)[[0, -1]].ravel() for shape in lines.to_crs(4326).geometry
        ]
        table = pd.DataFrame(ends, columns=["lon", "lat", "lon_end", "lat_end"])
        table = table.join(lines[["stratum", "transect", "length_m"]])
        return _case(table, strata=gpd.read_file(path, layer="acoustic_strata"), design="random")
    if name == "noaa":
        table = pd.read_csv(real("acoustic", "swfsc_cps_2015", "intervals.csv.gz"))
        table = table.loc[table["transect"].between(20, 34), "transect":"length_m"]
        table = table.filter(["transect", "time", "lon", "lat", "nasc", "length_m"])
        return _case(table.assign(stratum="A"))
    folder = real("acoustic", FOLDERS[name])
    table = pd.read_csv(folder / ("transects.csv" if name == "fundy" else "intervals.csv"))
    strata = gpd.read_file(folder / "strata.geojson")
    if name == "fundy":
        table = table[table["survey"] == "GB1"].drop(columns=["sa_db", "in_authors_table"])
        table["nasc"] = table.pop("sa") * 4 * np.pi * 1852**2
        strata = strata[strata["stratum"].isin(table["stratum"])]
    return _case(table, strata=strata, design="zigzag" if name == "sandeel" else "systematic")


FOLDERS = {
    "wespas": "wespas_herring_2019",
    "sandeel": "sandeel_2020",
    "capelin": "capelin_2021",
    "fundy": "fundy_herring_2024",
}
INTERVALS = ("noaa", "wespas", "sandeel", "capelin")
EVERY = (*INTERVALS, "fundy", "herring")
PARALLEL = ("noaa", "wespas", "fundy", "herring")
EVEN = ("noaa", "wespas", "fundy")
FAULTS = {}


def fault(surveys, *checks):
    """Register a way to plant a fault, and the checks that may name it."""

    def register(plant):
        FAULTS[plant.__name__] = (plant, surveys, checks)
        return plant

    return register


@dataclass
class Spot:
    """A copy of a survey, and the line to spoil. `place` is set where no line is to blame."""

    case: Case
    table: pd.DataFrame
    name: str
    random: np.random.Generator
    options: dict = field(default_factory=dict)
    degrees: object = None
    place: object = None

    @property
    def rows(self):
        return self.table.index[self.table["transect"] == self.name]

    @property
    def vector(self):
        start, end = self.case.ends(self.name)
        return end - start

    def row(self):
        return self.random.choice(self.rows)

    def stretch(self, share):
        size = max(round(share * len(self.rows)), 6)
        first = self.random.integers(2, len(self.rows) - size - 1)
        return self.rows[first : first + size]

    def move(self, change):
        for z in {"z", "z_end"} & set(self.table):
            self.table.loc[self.rows, z] = change(self.table.loc[self.rows, z].to_numpy())

    def along(self, z):
        return ((z - self.case.ends(self.name)[0]) / self.vector).real

    def inner(self):
        """Take a line with a neighbour on each side, and give the three."""
        order = self.case.across(self.name)
        inner = [name for name in order[1:-1] if name in self.case.sound_lines]
        self.name = self.random.choice(inner)
        return order[order.index(self.name) - 1 :][:3]

    def append(self, rows):
        self.table = pd.concat([self.table, rows], ignore_index=True)

    def cut(self, share):
        if self.case.has_intervals:
            beyond = self.along(self.table.loc[self.rows, "z"].to_numpy()) > share
            self.table = self.table.drop(self.rows[beyond])
        else:
            start = self.table.loc[self.rows, "z"].item()
            self.move(lambda z: start + (z - start) * share)
            self.table.loc[self.rows, "length_m"] *= share

    def forget_times(self):
        """Moved lines would otherwise give themselves away by their speed or their length."""
        if not self.case.has_intervals:
            self.table.loc[self.rows, self.table.columns.intersection(["time_end", "length_m"])] = (
                None
            )

    def follow_plan(self):
        names = self.case.table["transect"].unique()
        start, end = np.transpose([self.case.ends(name) for name in names])
        plan = pd.DataFrame({"transect": names, "z": start, "z_end": end})
        self.options["plan"] = self.case.in_degrees(plan)


@fault(EVERY, "missing_position")
def coded_fix(spot):
    spot.degrees = (spot.row(), lambda lon, lat: (lon, spot.random.choice([999, np.nan])))


@fault(EVERY, "swapped_axes")
def swapped_fix(spot):
    spot.degrees = (spot.row(), lambda lon, lat: (lat, lon))


@fault(("noaa", "wespas", "fundy", "herring"), "lost_minus_sign")
def lost_minus_sign(spot):
    spot.degrees = (spot.row(), lambda lon, lat: (-lon, lat))


@fault(INTERVALS, "position_jump", "on_land")
def jump(spot):
    away = spot.random.uniform(10e3, 50e3) * np.exp(2j * np.pi * spot.random.random())
    spot.table.loc[spot.row(), "z"] += away


@fault(INTERVALS, "stray_fix", "on_land", "stray_piece", "bent_line")
def jump_with_no_times(spot):
    away = spot.random.uniform(20e3, 50e3) * 1j * spot.vector / abs(spot.vector)
    spot.table.loc[spot.row(), "z"] += away * spot.random.choice([-1, 1])
    spot.table = spot.table.drop(columns="time")


@fault(INTERVALS, "frozen_fix")
def frozen_fix(spot):
    rows = spot.stretch(spot.random.uniform(0.02, 0.15))
    spot.table.loc[rows, "z"] = spot.table.loc[rows[0], "z"]


@fault(("noaa", "herring"), "on_land")
def point_on_land(spot):
    row = spot.row()
    own = shapely.Point(_xy(spot.table.loc[row, "z"]))
    spot.table.loc[row, "z"] = complex(*shapely.shortest_line(own, spot.case.land).coords[1])


@fault(("herring",), "crosses_land")
def line_across_land(spot):
    """Lay the line over an island or a point, from water to water."""
    parts = shapely.get_parts(spot.case.land)
    ground = spot.case.land.buffer(1100, quad_segs=1)
    small = parts[shapely.area(parts) < 2e8]
    while True:
        middle = complex(*spot.random.choice(small).representative_point().coords[0])
        half = spot.random.uniform(3e3, 9e3) * np.exp(2j * np.pi * spot.random.random())
        if not shapely.intersects_xy(ground, *_xy([middle - half, middle + half])).any():
            spot.table.loc[spot.rows, ["z", "z_end"]] = [middle - half, middle + half]
            return spot.forget_times()


@fault(PARALLEL, "crosses_line", "off_bearing")
def lines_that_cross(spot):
    _, _, after = spot.inner()
    start, other = spot.case.ends(spot.name)[0], spot.case.ends(after)
    target = (other[0] + other[1]) / 2 + spot.random.uniform(-0.1, 0.1) * spot.vector
    stretch = (target - start) * 1.3 / spot.vector
    spot.move(lambda z: start + (z - start) * stretch)
    spot.forget_times()
    spot.options["strata"] = None


@fault(EVERY, "sailed_twice")
def sailed_twice(spot):
    again = spot.table.loc[spot.rows].copy()
    for z in {"z", "z_end"} & set(again):
        again[z] += 20j * spot.vector / abs(spot.vector)
    for time in {"time", "time_end"} & set(again):
        again[time] += pd.Timedelta(days=20)
    spot.append(again.assign(transect=spot.random.choice([spot.name, f"{spot.name}b"])))


@fault(EVERY, "duplicate_rows")
def duplicated_rows(spot):
    spot.append(spot.table.loc[spot.stretch(0.1) if spot.case.has_intervals else spot.rows])


@fault(("noaa", "wespas", "sandeel", "fundy", "herring"), "too_short")
def too_short(spot):
    spot.inner()
    spot.cut(spot.random.uniform(0.1, 0.3))


@fault(("fundy", "herring"), "too_long", "outside_stratum")
def too_long(spot):
    start = spot.table.loc[spot.rows, "z"].item()
    stretch = spot.random.uniform(2.5, 6)
    spot.move(lambda z: start + (z - start) * stretch)
    spot.forget_times()
    spot.options |= {"strata": None, "land": "none"}


@fault(INTERVALS, "gap")
def gap(spot):
    spot.table = spot.table.drop(spot.stretch(spot.random.uniform(0.15, 0.3)))


@fault(INTERVALS, "bent_line")
def bent(spot):
    depth = 1j * spot.vector * spot.random.uniform(0.15, 0.25) * spot.random.choice([-1, 1])
    spot.move(lambda z: z + depth * (1 - np.abs(2 * spot.along(z) - 1)))


@fault(PARALLEL, "off_bearing", "crosses_line")
def off_bearing(spot):
    middle = sum(spot.case.ends(spot.name)) / 2
    turn = np.exp(1j * np.radians(spot.random.uniform(25, 60) * spot.random.choice([-1, 1])))
    spot.move(lambda z: middle + (z - middle) * turn)
    spot.options |= {"strata": None, "land": "none"}


@fault(PARALLEL, "connecting_leg")
def connecting_leg(spot):
    """Label the transit to the next line as a transect, or as part of this one."""
    _, _, after = spot.inner()
    start = spot.case.ends(spot.name)[spot.random.integers(2)]
    end = min(spot.case.ends(after), key=lambda z: abs(z - start))
    rows = spot.table.loc[spot.rows]
    leg = rows.iloc[:1].assign(transect="leg", z=start, z_end=end, length_m=abs(end - start))
    if spot.case.has_intervals:
        shares = np.linspace(0, 1, max(round(abs(end - start) / rows["length_m"].median()), 4))[1:]
        times = rows["time"].max() + pd.to_timedelta(2e5 + shares * abs(end - start) / 5, "s")
        leg = rows.iloc[[0] * len(shares)].assign(
            transect=spot.random.choice([spot.name, "leg"]),
            z=start + shares * (end - start),
            time=times,
            length_m=abs(end - start) / len(shares),
        )
    spot.name = leg["transect"].iloc[0]
    spot.append(leg)


@fault(EVERY, "length_mismatch")
def wrong_length(spot):
    spot.table.loc[spot.rows, "length_m"] = (
        spot.table.loc[spot.rows, "length_m"] * spot.random.choice([0.5, 2])
    ).astype(spot.table["length_m"].dtype)


@fault(("wespas", "sandeel", "capelin", "fundy", "herring"), "outside_stratum", "wrong_stratum")
def outside_its_stratum(spot):
    strata, index = _polygon(spot)
    shift = spot.vector * spot.random.uniform(0.6, 0.9) * spot.random.choice([-1, 1])
    line = np.linspace(*spot.case.ends(spot.name), 20)
    while (
        shapely.intersects_xy(strata.geometry[index].convex_hull, *_xy(line + shift)).mean() > 0.5
    ):
        shift *= 1.1
    spot.move(lambda z: z + shift)
    del spot.options["strata"]
    spot.place = None
    spot.options["land"] = "none"


@fault(("sandeel", "capelin", "fundy", "herring"), "wrong_stratum")
def in_another_stratum(spot):
    others = set(spot.table["stratum"]) - set(spot.table.loc[spot.rows, "stratum"])
    spot.table.loc[spot.rows, "stratum"] = spot.random.choice(sorted(others))


@fault(EVEN, "uneven_spacing")
def uneven_spacing(spot):
    before, _, after = spot.inner()
    step = ((sum(spot.case.ends(after)) - sum(spot.case.ends(before))) / 4 / spot.vector).imag
    shift = 1j * spot.vector * step * spot.random.uniform(0.4, 0.6)
    spot.move(lambda z: z + shift)
    spot.place, spot.options["land"] = (before, spot.name, after), "none"


@fault(EVEN, "missing_line")
def missing_line(spot):
    before, _, after = spot.inner()
    spot.table, spot.place = spot.table.drop(spot.rows), (before, after)


def _keep_in_stratum(spot, names):
    others = set(spot.case.across(spot.name)) - set(names)
    spot.table, spot.place = spot.table[~spot.table["transect"].isin(others)], ()


@fault(EVERY, "too_few_lines")
def one_line(spot):
    _keep_in_stratum(spot, [spot.name])


@fault(("wespas", "sandeel", "fundy"), "partly_covered")
def partly_covered(spot):
    _keep_in_stratum(spot, spot.case.across(spot.name)[:: spot.random.choice([-1, 1])][:3])


@fault(("herring",), "low_coverage", "partly_covered")
def low_coverage(spot):
    _keep_in_stratum(spot, spot.random.choice(spot.case.across(spot.name), 2, replace=False))


def _polygon(spot):
    strata = spot.case.options["strata"].to_crs(spot.case.crs)[["stratum", "geometry"]].make_valid()
    names = spot.case.options["strata"]["stratum"]
    index = names.index[names == spot.table.loc[spot.rows[0], "stratum"]][0]
    spot.options["strata"], spot.place = gpd.GeoDataFrame({"stratum": names}, geometry=strata), ()
    return spot.options["strata"], index


@fault(("sandeel", "herring"), "overlapping_polygons")
def overlapping_polygons(spot):
    strata, index = _polygon(spot)
    apart_m = strata.drop(index).distance(strata.geometry[index]).min()
    strata.loc[index, "geometry"] = strata.geometry[index].buffer(apart_m + 3000)


@fault(("wespas", "sandeel", "fundy", "herring"), "invalid_polygon")
def invalid_polygon(spot):
    strata, index = _polygon(spot)
    xy = shapely.get_coordinates(strata.geometry[index].convex_hull.simplify(200))[:-1]
    xy = np.roll(xy, spot.random.integers(len(xy)), axis=0)
    strata.loc[index, "geometry"] = shapely.Polygon(np.r_[xy[1::-1], xy[2:]])


@fault(EVERY, "not_sailed")
def planned_line_not_sailed(spot):
    spot.follow_plan()
    spot.table = spot.table.drop(spot.rows)


@fault(EVERY, "cut_short")
def planned_line_cut_short(spot):
    spot.follow_plan()
    spot.cut(spot.random.uniform(0.4, 0.8))


@fault(EVERY, "displaced")
def planned_line_displaced(spot):
    middles = pd.Series(
        {name: sum(spot.case.ends(name)) / 2 for name in set(spot.table["transect"])}
    )
    while (np.abs(middles - middles[spot.name]) < 1500).sum() > 1:  # it would become its neighbour
        spot.name = spot.random.choice(spot.case.sound_lines)
    spot.follow_plan()
    metres = max(0.01 * abs(spot.vector), 600) * spot.random.uniform(1, 1.3)
    shift = 1j * spot.vector / abs(spot.vector) * metres * spot.random.choice([-1, 1])
    spot.move(lambda z: z + shift)


@fault((*INTERVALS, "fundy"), "impossible_backscatter")
def impossible_backscatter(spot):
    spot.table.loc[spot.row(), "nasc"] = spot.random.choice([-1, -9999, 9.9e37])


@fault(INTERVALS, "dominant_interval", "implausible_backscatter")
def dominant_interval(spot):
    row = spot.random.choice(spot.rows[spot.table.loc[spot.rows, "length_m"] > 0])
    own = spot.table[spot.table["stratum"] == spot.table.loc[row, "stratum"]]
    whole = (own["nasc"] * own["length_m"]).sum() / own.loc[row, "length_m"]
    spot.table.loc[row, "nasc"] = whole * spot.random.uniform(1.5, 5)


@fault(("fundy",), "outside_hours")
def outside_hours(spot):
    spot.options["thresholds"] = Thresholds(survey_hours="17:00-07:00")
    spot.table.loc[spot.rows, ["time", "time_end"]] += pd.Timedelta(hours=12)


@fault((*INTERVALS, "fundy"), "time_backwards")
def clock_set_back(spot):
    if spot.case.has_intervals:
        first = spot.random.integers(4, len(spot.rows) - 4)
        step = spot.table.loc[spot.rows, "time"].diff().iloc[first]
        back = step + pd.Timedelta(minutes=int(spot.random.integers(30, 180)))
        spot.table.loc[spot.rows[first:], "time"] -= back
    else:
        spot.table.loc[spot.rows, "time_end"] -= pd.Timedelta(hours=4)


def trial(kind, name, seed):
    """Plant a fault. Tell whether it was found in its place, and give the new grave findings."""
    plant, _, checks = FAULTS[kind]
    case, random = (
        survey(name),
        np.random.default_rng([seed, zlib.crc32(f"{kind} {name}".encode())]),
    )
    spot = Spot(case, case.table.copy(), random.choice(case.sound_lines), random)
    stratum = case.table.loc[spot.rows[0], "stratum"]
    plant(spot)
    table = spot.table
    if spot.degrees is not None:
        table, (row, spoil) = case.in_degrees(table), spot.degrees
        table.loc[row, ["lon", "lat"]] = spoil(*table.loc[row, ["lon", "lat"]])
    found = case.check(table.sample(frac=1, random_state=seed), **spot.options)
    before = (
        replace(case, options=case.options | _settings(spot)).check(case.table)
        if _settings(spot)
        else case.untouched
    )
    keys = ["check", "stratum", "transect"]
    is_new = ~pd.MultiIndex.from_frame(found[keys].fillna("")).isin(
        pd.MultiIndex.from_frame(before[keys].fillna(""))
    )
    own = found[found["check"].isin(checks)]
    if spot.place is None:
        hit = any(
            spot.name in str(ids).split("+") or ids == f"{spot.name}b" for ids in own["transect"]
        )
        crossed = own.loc[own["check"] == "crosses_line", "message"]
        hit |= any(spot.name in re.split(r"[ ,.]+", text) for text in crossed)
    elif spot.place:
        hit = any(
            sum(line in text.replace(",", " ").split() for line in spot.place) >= 2
            for text in own["message"]
        )
    else:
        hit = any(stratum in f"{row.stratum} {row.message}" for row in own.itertuples())
    return hit, found[is_new & (found["severity"] != "info")]


def _settings(spot):
    """The options of a trial that are not its fault."""
    return {k: v for k, v in spot.options.items() if k != "strata" or v is None}
