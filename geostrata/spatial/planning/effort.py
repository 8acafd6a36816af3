"""Fit transects and their transits into the ship time."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyproj
import shapely

from geostrata.crs import geodesic_m
from geostrata.errors import InputError
from geostrata.language import count, tr
from geostrata.notes import inform, name_some, warn
from geostrata.options import Thresholds
from geostrata.spatial.planning.lanes import Ground, Lines
from geostrata.spatial.planning.passage import Passages
from geostrata.spatial.planning.route import best_directions, shortest_order, transit_m
from geostrata.units import NAUTICAL_MILE_M

MOST_LINES = 2000
_N_TRIALS = 8

Draw = Callable[[str], np.random.Generator]
"""Gives a stratum's random stream, the same at each call."""


@dataclass(frozen=True, kw_only=True)
class Ship:
    """The time and the rules of a plan. ``start`` is the projected place where the route begins."""

    hours: float
    knots: float
    transit_knots: float
    margin: float
    design: str
    min_transects: int
    separation_m: float
    start: np.ndarray | None

    def hours_for(self, transect_m: Any, transit_m: Any) -> Any:
        """Give the time that some sailing takes, from numbers or arrays."""
        return (transect_m / self.knots + transit_m / self.transit_knots) / NAUTICAL_MILE_M


@dataclass(frozen=True)
class Route:
    """Each stratum's lines in sailing order, and the transit that leads to each piece.

    A transit is None where no way by water was found. It is then counted as a straight line.
    """

    strata: dict[str, Lines]
    spacing_m: dict[str, float]
    transits: list[np.ndarray | None]
    piece_m: np.ndarray
    transit_m: np.ndarray
    hours: float


class Planner:
    """Finds the closest spacing that fits.

    ``weights`` are the strata's shares of transect. ``effort`` is the transect length aimed at.
    """

    def __init__(
        self,
        grounds: Mapping[str, Ground],
        weights: Mapping[str, float],
        ship: Ship,
        passages: Passages,
        crs: pyproj.CRS,
    ) -> None:
        self.grounds, self.ship, self.passages, self.crs = grounds, ship, passages, crs
        self.shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        self.widest_m = {
            name: g.widest_spacing_m(ship.min_transects) for name, g in grounds.items()
        }
        self.closest_m = {
            name: max(ship.separation_m, ground.width_m / MOST_LINES)
            for name, ground in grounds.items()
        }
        if small := [name for name in grounds if self.widest_m[name] < self.closest_m[name]]:
            raise InputError(
                tr(
                    "Stratum {names} has too little water for {lines}. Lower {@min_transects}, "
                    "{@separation} or {@min_depth}, or leave it out with {@reading.where}.",
                    names=name_some(small),
                    lines=count(ship.min_transects, "line", "lines"),
                )
            )
        self.order = self._order()

    def _order(self) -> list[str]:
        names = sorted(self.grounds)
        inside = shapely.point_on_surface([self.grounds[name].water for name in names])
        xy = shapely.get_coordinates(inside)
        if self.ship.start is not None:
            xy = np.r_[[self.ship.start], xy]
        apart_m = np.linalg.norm(xy[:, None] - xy, axis=2)
        # A peninsula between near strata changes their order. Far ones are never neighbours.
        near = np.argsort(apart_m, axis=1, kind="stable")[:, 1:5]
        pairs = sorted({(min(a, b), max(a, b)) for a, own in enumerate(near) for b in own})
        if len(xy) > 2:
            first, second = np.transpose(pairs)
            for a, b, way in zip(
                first, second, self.passages.ways(xy[first], xy[second]), strict=True
            ):
                if way is not None:
                    apart_m[a, b] = apart_m[b, a] = shapely.LineString(way).length
        has_start = self.ship.start is not None
        order = shortest_order(apart_m, from_first=has_start)[has_start:]
        return [names[index - has_start] for index in order]

    def spacing_m(self, name: str, effort_m: float) -> float:
        """Give a stratum's spacing: its area over its share of the effort, within its limits.

        It divides the stratum's width evenly. Otherwise the start would add or drop a line, and
        with ten lines a tenth of the covered area.
        """
        width_m = self.grounds[name].width_m
        wanted = round(width_m / min(self._due_m(name, effort_m), self.widest_m[name]))
        return width_m / min(wanted, int(width_m / self.closest_m[name]))

    def _due_m(self, name: str, effort_m: float) -> float:
        return self.grounds[name].water.area / max(effort_m * self.shares[name], 1e-9)

    def _lay(self, effort_m: float, draw: Draw) -> list[Lines]:
        strata = [
            self._lines(name, self.spacing_m(name, effort_m), draw(name)) for name in self.order
        ]
        return best_directions(strata, self.ship.start, can_turn=self.ship.design != "zigzag")

    def _lines(self, name: str, spacing_m: float, generator: np.random.Generator) -> Lines:
        ground, ship = self.grounds[name], self.ship
        # A draw that leaves too few lines, by missing the water, is made again.
        for _ in range(200):
            if ship.design == "random":
                n_lines = round(ground.width_m / spacing_m)
                lines = ground.random(n_lines, ship.separation_m, generator)
            elif ship.design == "zigzag":
                lines = ground.zigzag(spacing_m, generator.random(), int(generator.integers(2)))
            else:
                lines = ground.systematic(spacing_m, generator.random())
            if lines.n_lines >= ship.min_transects:
                return lines
        raise InputError(
            tr("Stratum {name} is too broken up for this design. Try another.", name=name)
        )

    def _straight_hours(self, effort_m: float, draw: Draw) -> float:
        """Time a plan quickly, on the grid and with no detours."""
        strata = self._lay(effort_m, draw)
        pieces = np.concatenate([lines.pieces for lines in strata])
        lead_m = 0 if self.ship.start is None else np.hypot(*(pieces[0, 0] - self.ship.start))
        length_m = sum(lines.length_m.sum() for lines in strata)
        return self.ship.hours_for(length_m, transit_m(pieces) + lead_m)

    def route(self, effort_m: float, draw: Draw) -> Route:
        """Lay the lines, and measure them and their transits on the ellipsoid."""
        strata = self._lay(effort_m, draw)
        pieces = np.concatenate([lines.pieces for lines in strata])
        origin = pieces[0, 0] if self.ship.start is None else self.ship.start
        starts = np.r_[[origin], pieces[:-1, 1]]
        ways = self.passages.ways(starts, pieces[:, 0])
        drawn = [
            np.array([a, b]) if way is None else way
            for a, b, way in zip(starts, pieces[:, 0], ways, strict=True)
        ]
        piece_m = geodesic_m(shapely.linestrings(pieces), self.crs)
        between_m = geodesic_m(np.array([shapely.LineString(way) for way in drawn]), self.crs)
        return Route(
            dict(zip(self.order, strata, strict=True)),
            {name: self.spacing_m(name, effort_m) for name in self.order},
            ways,
            piece_m,
            between_m,
            self.ship.hours_for(piece_m.sum(), between_m.sum()),
        )

    def fit(self, draw: Draw) -> Route:
        """Give the densest plan that fits.

        The spacing is set on trial starts that do not depend on the seed. Fitted to each start, it
        would be closer where the lines fall short, and those places would be sampled more.
        """
        budget = self.ship.hours * (1 - self.ship.margin)
        least = self.route(0, draw)
        if least.hours > budget:
            needed = np.ceil(least.hours / (1 - self.ship.margin) * 10) / 10
            raise InputError(
                tr(
                    "{hours:g} h is too little. The fewest lines allowed ({n} a stratum) and "
                    "their transits need at least {@hours:{needed}}, margin included. Or sail "
                    "faster, lower {@margin}, or plan fewer strata.",
                    hours=self.ship.hours,
                    n=self.ship.min_transects,
                    needed=f"{needed:.1f}",
                )
            )
        self._cover_small_strata(budget, draw)
        trials = [_trial(number) for number in range(_N_TRIALS)]
        effort_m = self._most_effort(budget, trials)
        detours = self.route(effort_m, trials[0]).hours - self._straight_hours(effort_m, trials[0])
        effort_m = self._most_effort(budget - detours, trials)
        cut = 0.01
        while (route := self.route(effort_m, draw)).hours > budget:
            effort_m, cut = effort_m * max(1 - cut, 0), cut * 1.3
        if floored := [n for n in self.order if self.widest_m[n] < 0.8 * self._due_m(n, effort_m)]:
            inform(
                "extra_lines",
                tr(
                    "Stratum {names}: more than its share of lines, to have enough for an "
                    "estimate.",
                    names=name_some(sorted(floored)),
                ),
            )
        if route.hours < 0.8 * budget and all(
            self._due_m(n, effort_m) < 1.2 * self.closest_m[n] for n in self.order
        ):
            warn(
                "time_unused",
                tr(
                    "The lines are as close as {@separation} allows, and take only {used:,.0f} h.",
                    used=route.hours,
                ),
            )
        return route

    def _cover_small_strata(self, budget: float, draw: Draw) -> None:
        """Give every stratum the degree of coverage that ``check`` asks for, if time allows."""
        fewest = dict(self.widest_m)
        for name, ground in self.grounds.items():
            length_m = 1.05 * Thresholds.min_coverage * np.sqrt(ground.water.area)
            spacing_m = ground.widest_spacing_m(self.ship.min_transects, length_m)
            self.widest_m[name] = min(max(spacing_m, self.closest_m[name]), fewest[name])
        if any(self.route(0, own).hours > budget for own in (_trial(0), draw)):
            self.widest_m = fewest

    def _most_effort(self, hours: float, trials: list[Draw]) -> float:
        low, high = 0.0, max(hours, 0) * self.ship.knots * NAUTICAL_MILE_M * 1.2
        for _ in range(11):
            middle = (low + high) / 2
            if all(self._straight_hours(middle, trial) <= hours for trial in trials):
                low = middle
            else:
                high = middle
        return low


def _trial(number: int) -> Draw:
    return lambda name: np.random.default_rng([number, *name.encode()])
