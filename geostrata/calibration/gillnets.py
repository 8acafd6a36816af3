"""Experimental gillnets: their catches at length and at age, and their meshes' selectivity."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logsumexp

from geostrata.errors import InputError
from geostrata.indices.estimate import Tables, name_years
from geostrata.indices.lengths import Pooling, numbers_at_age, numbers_at_length
from geostrata.indices.raising import AgeRules
from geostrata.io.fish import raising_factor
from geostrata.io.table import Table
from geostrata.io.values import id_key, match_spelling
from geostrata.language import tr
from geostrata.notes import WHOLE, inform, name_rows, warn
from geostrata.spatial.locating import lies_in

LEAST_SELECTIVITY = 0.02
"""No aged fish stands for more than 50, however seldom its gear catches that length."""
_CELL = ["year", "region"]
# A region's key of under 100 fish takes all those of its year.
_BY_REGION = Pooling(({"year": "same", "region": "same"}, {"year": "same"}), 100)
# A curve that ends above the first has not come down to 0. The second is the share of the fish
# that may lie past such ends without a warning.
_OPEN_END, _MOST_OUTSIDE = 0.05, 0.05
# Millimetres read as centimetres are a factor of 10. Fish from the same nets differ far less.
_UNIT_FACTOR = 3


def assign_regions(table: Table, regions: Mapping[str, str] | None) -> pd.Series:
    """Find each row's region: that of its area, else its own, else ``all``. Name rows in none."""
    frame = table.frame
    if regions is not None and "area" in frame:
        narrowest = sorted(regions, key=lambda area: (-len(area), area))
        areas = frame["area"].astype("str")
        found = {
            area: next(
                (regions[own] for own in narrowest if lies_in(id_key(area), id_key(own))), None
            )
            for area in areas.dropna().unique()
        }
        region = areas.map(found).astype("str")
    elif "region" in frame:
        region = frame["region"].astype("str")
    elif regions is not None:
        text = tr("{file} has no column 'area', which {@regions} needs.", file=table.source)
        raise InputError(text)
    else:
        return pd.Series(WHOLE, frame.index, "str")
    if region.isna().any():
        text = tr(
            "{file}: {rows}: in no region, and left out.",
            file=table.source,
            rows=name_rows(frame.index[region.isna()]),
        )
        if region.isna().all():
            raise InputError(text)
        warn("no_region", text)
    return region


def panel_catches(table: Table, regions: Mapping[str, str] | None) -> pd.DataFrame:
    """Raise the fish to a ``number`` by ``panel`` and length. A ``string`` is one day and place."""
    number = table.frame["count"] * raising_factor(table)
    rows = table.frame.assign(
        region=assign_regions(table, regions).to_numpy(), number=number.to_numpy()
    )
    rows = rows.dropna(subset="region").astype({"year": int})
    place = [name for name in ("year", "day_of_year", "region", "area", "site") if name in rows]
    panel = [*place, *(name for name in ("mesh_mm", "sample") if name in rows)]
    if (repeated := rows.duplicated([*panel, "length_cm"])).any():
        raise InputError(
            tr(
                "{file}: {rows}: a length is counted twice for one day, place and mesh. Remove "
                "copies, or tell the nets apart with a column 'sample'.",
                file=table.source,
                rows=name_rows(rows.index[repeated]),
            )
        )
    for name, columns in (("string", place), ("panel", panel)):
        rows[name] = rows.groupby(columns, dropna=False, observed=True).ngroup().to_numpy()
    return rows.sort_values(["panel", "length_cm"], ignore_index=True)


def fish_for_keys(
    table: Table, regions: Mapping[str, str] | None, nets: pd.DataFrame
) -> pd.DataFrame:
    """Keep the fish that have a length and an age, each with its ``region`` if it has a place."""
    fish = table.frame.assign(count=table.frame.get("count", 1.0), region=WHOLE)
    is_placed = "region" in table.frame or (regions is not None and "area" in table.frame)
    if is_placed and (nets["region"] != WHOLE).any():
        region = match_spelling(assign_regions(table, regions), nets["region"].unique(), "region")
        fish = fish.assign(region=region.astype("str")).dropna(subset="region")
    if (partial := fish[["length_cm", "age"]].isna().any(axis=1)).any():
        text = tr(
            "{file}: {rows}: no length or no age, so the fish is in no key.",
            file=table.source,
            rows=name_rows(fish.index[partial]),
        )
        warn("incomplete_fish", text)
    fish = fish[~partial & (fish["count"] > 0)].astype({"year": int, "age": int})
    if not fish["year"].isin(nets["year"][nets["number"] > 0]).any():
        raise InputError(tr("{file} has no aged fish in the years of the nets.", file=table.source))
    usual_cm = nets["length_cm"][nets["number"] > 0].median()
    if abs(np.log(fish["length_cm"].median() / usual_cm)) > np.log(_UNIT_FACTOR):
        text = tr(
            "{file}: the median length is {length:.0f} cm, against {usual:.0f} cm in the nets. "
            "Check the units of both.",
            file=table.source,
            length=fish["length_cm"].median(),
            usual=usual_cm,
        )
        raise InputError(text)
    columns = ["year", "region", "age", "length_cm", "count"]
    return fish[columns].sort_values(columns, ignore_index=True)


@dataclass(frozen=True)
class MeshCurve:
    """A lognormal bell whose peak, of 1, is at a length in proportion to the mesh (Baranov)."""

    peak_cm_per_mm: float
    spread: float

    def __call__(self, mesh_mm: np.ndarray, length_cm: np.ndarray) -> np.ndarray:
        """Compute the selectivity, with a row a mesh and a column a length.

        >>> MeshCurve(0.5, 0.1)(np.array([60.0]), np.array([30, 30 * np.exp(0.1)])).round(4)
        array([[1.    , 0.6065]])
        """
        ratio = length_cm / (self.peak_cm_per_mm * mesh_mm[:, None])
        return np.exp(-0.5 * (np.log(ratio) / self.spread) ** 2)


def fit_mesh_curve(catches: pd.DataFrame, panels: pd.DataFrame) -> MeshCurve | None:
    """Fit the curve to how the fish of each length split among meshes fished together.

    This is the SELECT method (Millar and Holst 1997), with every panel equally efficient at its
    peak. ``catches`` has a ``string, mesh_mm, length_cm`` and ``number``. ``panels`` counts those
    fished, with a row a string and a column a mesh. It returns None if the catches show no bell.
    """
    fish = catches[catches["number"] > 0].pivot_table(
        "number", ["string", "length_cm"], "mesh_mm", "sum", fill_value=0.0
    )
    fished = panels.loc[fish.index.get_level_values("string")].to_numpy(float)
    shared = (fished > 0).sum(axis=1) > 1
    if not shared.any():
        return None
    number = fish.reindex(columns=panels.columns, fill_value=0.0).to_numpy()[shared]
    length_cm, fished = fish.index.get_level_values("length_cm").to_numpy()[shared], fished[shared]
    ratio, number = (
        np.log(length_cm[:, None] / panels.columns.to_numpy(float)),
        number / number.sum(),
    )
    centre = np.sum(number * ratio)
    scale = np.sqrt(np.sum(number * (ratio - centre) ** 2)) + 1e-9
    terms = np.array([(ratio - centre) / scale, -0.5 * ((ratio - centre) / scale) ** 2])

    def objective(beta: np.ndarray) -> tuple[float, np.ndarray]:
        eta = np.where(fished > 0, np.tensordot(beta, terms, 1), 0.0)
        log_share = eta - logsumexp(eta, axis=1, b=fished, keepdims=True)
        expected = number.sum(axis=1, keepdims=True) * fished * np.exp(log_share * (fished > 0))
        return -np.sum(number * log_share), np.tensordot(terms, expected - number, 2)

    best = minimize(objective, [0.0, 0.0], jac=True, method="BFGS", options={"gtol": 1e-9})
    slope, bend = best.x
    if not (0.01 < bend < 100 and abs(slope / bend) < 10 and np.abs(best.jac).max() < 1e-6):
        return None
    return MeshCurve(float(np.exp(centre + scale * slope / bend)), float(scale / np.sqrt(bend)))


@dataclass(frozen=True)
class MeshTable:
    """Selectivity as a table of ``mesh_mm, length_cm, selectivity``, straight between its rows."""

    rows: pd.DataFrame

    def __call__(self, mesh_mm: np.ndarray, length_cm: np.ndarray) -> np.ndarray:
        """Interpolate the selectivity, with a row a mesh and a column a length."""
        curves = dict(list(self.rows.sort_values("length_cm").groupby("mesh_mm")))
        if lacking := [mesh for mesh in mesh_mm if mesh not in curves]:
            text = tr("{@selectivity} has no mesh of {mesh:g} mm. Add its rows.", mesh=lacking[0])
            raise InputError(text)
        return np.array(
            [
                np.interp(length_cm, curves[m]["length_cm"], curves[m]["selectivity"])
                for m in mesh_mm
            ]
        )


def selectivity_at_age(
    fish: pd.DataFrame, selectivity: np.ndarray, of_their_gear: np.ndarray
) -> pd.DataFrame:
    """Average each mesh's selectivity over the lengths of an age, as they were before capture.

    With n aged fish of a length, caught with a selectivity g (DFO Res. Doc. 2021/030)::

        selectivity at age = Σ (n / g) × s / Σ (n / g)

    ``selectivity`` has a row a mesh and a column a fish. The result has a column a mesh.

    >>> fish = pd.DataFrame({"year": 2020, "age": 4, "count": [10, 5]})
    >>> selectivity_at_age(fish, np.array([[1, 0.5]]), np.array([1, 0.5])).to_numpy().tolist()
    [[0.75]]
    """
    before = fish["count"] / np.maximum(of_their_gear, LEAST_SELECTIVITY)
    groups = [fish["year"], fish["age"]]
    caught = pd.DataFrame(selectivity.T, fish.index).mul(before, axis=0).groupby(groups).sum()
    return caught.div(before.groupby(groups).sum(), axis=0)


def estimate_nets(
    rows: pd.DataFrame,
    fish: pd.DataFrame | None,
    stated: MeshTable | None,
    rules: AgeRules,
    fish_mesh_mm: float | None,
) -> tuple[dict[str, pd.DataFrame], MeshCurve | None]:
    """Compute every table that the data allow. Return the curve too, if it was fitted."""
    if stated is not None:
        _warn_if_outside_curves(stated, rows)
    panels, tables = rows.drop_duplicates("panel"), _mean_catches(rows)
    fitted = _fit_curve(rows, panels) if stated is None else None
    if (curve := stated or fitted) is not None:
        tables["selectivity_at_length"] = _at_length(curve, rows)
    if fish is not None:
        tables |= _proportions(tables["at_length"], fish, rules)
    if fish is not None and curve is not None:
        fish = fish.assign(age=fish["age"].clip(upper=rules.plus_group))
        tables["selectivity_at_age"] = _at_age(curve, panels, fish, fish_mesh_mm)
    return tables, fitted


def _warn_if_outside_curves(curve: MeshTable, rows: pd.DataFrame) -> None:
    """Warn where fish lie past an end of their mesh's curve that has not come down to 0."""
    rows, curves = rows[rows["number"] > 0], curve.rows.sort_values("length_cm").groupby("mesh_mm")
    outside = pd.Series(False, rows.index)
    for end, sign in ((curves.first(), -1), (curves.last(), 1)):
        last_cm = rows["mesh_mm"].map(end["length_cm"][end["selectivity"] > _OPEN_END])
        outside |= sign * (rows["length_cm"] - last_cm) > 0
    if (share := rows["number"][outside].sum() / rows["number"].sum()) > _MOST_OUTSIDE:
        text = tr(
            "{share:.0%} of the fish are outside the lengths of {@selectivity}, and took its end "
            "values. Extend its curves, and check their unit.",
            share=share,
        )
        warn("outside_selectivity", text)


def _mean_catches(rows: pd.DataFrame) -> Tables:
    """Sum the meshes of each day and region, and average the year's days, empty ones included."""
    days = rows.groupby([*_CELL, "day_of_year"])["number"].sum()
    years = rows.groupby(_CELL).agg(
        n_days=("day_of_year", "nunique"),
        n_panels=("panel", "nunique"),
        n_meshes=("mesh_mm", "nunique"),
    )
    years.insert(1, "n_empty_days", (days == 0).groupby(_CELL).sum())
    years["mean"] = days.groupby(_CELL).mean()
    sums = rows[rows["number"] > 0].groupby([*_CELL, "length_cm"])["number"].sum()
    at_length = sums.div(years["n_days"]).dropna().rename("mean").reset_index()
    return {"years": years.reset_index(), "at_length": at_length}


def _fit_curve(rows: pd.DataFrame, panels: pd.DataFrame) -> MeshCurve | None:
    curve = fit_mesh_curve(rows, pd.crosstab(panels["string"], panels["mesh_mm"]))
    if curve is None:
        text = tr(
            "Selectivity could not be fitted: it needs meshes fished together, which catch "
            "different but overlapping lengths. Give it with {@selectivity}."
        )
        warn("no_selectivity", text)
        return None
    text = tr(
        "Fitted selectivity peaks at {peak:.3f} cm of fish for each mm of mesh, with a spread of "
        "{spread:.3f} in log length.",
        peak=curve.peak_cm_per_mm,
        spread=curve.spread,
    )
    inform("selectivity", text)
    return curve


def _at_length(curve: MeshCurve | MeshTable, rows: pd.DataFrame) -> pd.DataFrame:
    meshes, lengths = (np.unique(rows[name].dropna()) for name in ("mesh_mm", "length_cm"))
    index = pd.MultiIndex.from_product([meshes, lengths], names=["mesh_mm", "length_cm"])
    return pd.DataFrame({"selectivity": curve(meshes, lengths).ravel()}, index).reset_index()


def _proportions(at_length: pd.DataFrame, fish: pd.DataFrame, rules: AgeRules) -> Tables:
    """Age each year and region's mean catch, by its own key or else by the year's."""
    groups = at_length.groupby(_CELL)
    cells = groups["mean"].sum().reset_index().assign(stratum=WHOLE)
    rows = at_length.assign(haul=groups.ngroup(), number=at_length["mean"])
    aged = numbers_at_age(
        numbers_at_length(rows, cells, cells["mean"].to_numpy()),
        cells,
        fish,
        pd.DataFrame(np.nan, np.unique(cells["year"]), ["a", "b"]),
        pooling=_BY_REGION,
        class_cm=rules.class_cm,
        plus_group=rules.plus_group,
    )
    ages = pd.Index(aged.ages[:-1].astype(int), name="age")
    numbers = pd.DataFrame(aged.numbers[:, :-1], pd.MultiIndex.from_frame(cells[_CELL]), ages)
    numbers = numbers[numbers.sum(axis=1) > 0]
    shares = numbers.div(numbers.sum(axis=1), axis=0)
    table = pd.DataFrame({"proportion": shares.stack(), "mean": numbers.stack()}).reset_index()
    return {"proportions_at_age": table, "keys": aged.keys.drop(columns="n_hauls")}


def _at_age(
    curve: MeshCurve | MeshTable, panels: pd.DataFrame, fish: pd.DataFrame, fish_mm: float | None
) -> pd.DataFrame:
    """Compute each mesh's selectivity at age, and as mesh ``all`` that of the panels fished."""
    fished = pd.crosstab([panels[name] for name in _CELL], panels["mesh_mm"])
    fish = fish[fish["year"].isin(panels["year"])]
    length_cm = fish["length_cm"].to_numpy()
    of_meshes = curve(fished.columns.to_numpy(), length_cm)
    if fish_mm is None:
        inform("fish_mesh", tr("The aged fish were taken as caught by the experimental nets."))
        mix = _shares(fished.groupby("year").sum()).loc[fish["year"]].to_numpy()
        of_gear = (mix * of_meshes.T).sum(axis=1)
    else:
        of_gear = curve(np.array([fish_mm]), length_cm)[0]
    if len(years := fish["year"][of_gear < LEAST_SELECTIVITY]):
        text = tr(
            "In {years} some aged fish have a length that their gear hardly catches. Their "
            "selectivity was taken as {least:g}.",
            years=name_years(years),
            least=LEAST_SELECTIVITY,
        )
        inform("least_selectivity", text)
    names = [f"{mesh:g}" for mesh in fished.columns]
    wide = selectivity_at_age(fish, of_meshes, of_gear).set_axis(names, axis=1)
    wide["n_fish"] = fish.groupby(["year", "age"])["count"].sum()
    wide = fished.index.to_frame(index=False).merge(wide.reset_index())
    mix = _shares(fished).loc[pd.MultiIndex.from_frame(wide[_CELL])].to_numpy()
    wide[WHOLE] = (wide[names] * mix).sum(axis=1)
    table = wide.melt([*_CELL, "age", "n_fish"], var_name="mesh", value_name="selectivity")
    table = table.sort_values(_CELL, kind="stable", ignore_index=True)
    return table[[*_CELL, "mesh", "age", "selectivity", "n_fish"]]


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    return table.div(table.sum(axis=1), axis=0)
