"""From a model file and its tables to the arrays of the model."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostrata.assessment.model import Biology, Model, Mortality, Series, jan1_weights
from geostrata.errors import InputError
from geostrata.io import model_tables as tables
from geostrata.io.ids import loose
from geostrata.io.model_file import find_model, parse_model
from geostrata.io.model_keys import FleetEntry, IndexEntry, ModelFile, SeriesEntry, TableEntry
from geostrata.io.reader import Reader
from geostrata.io.schema import Schema
from geostrata.io.table import Table
from geostrata.jobs.assessment import assess_checks as checks
from geostrata.jobs.assessment import assess_grids as grids
from geostrata.language import as_key, current_language, speaking, tr
from geostrata.notes import WHOLE, inform, name_rows, name_some

_LEAST_SELECTIVITY = 1e-6

Catch = tuple[np.ndarray, np.ndarray]
"""Numbers and their weights in kg, by year and age."""


def read_model(reader: Reader, model: object) -> tuple[ModelFile, Model]:
    """Read and check a model file, and every table that it names."""
    if reader.options.where or reader.options.columns:
        raise InputError(
            tr(
                "In place of {@reading.where} and {@reading.columns}, give where and columns in "
                "the model file."
            )
        )
    path = find_model(model)
    settings = parse_model(reader.remember("model", path), path.name)
    return settings, _Builder(reader, path, settings).model()


def _span(span: tuple[int, int]) -> np.ndarray:
    return np.arange(span[0], span[1] + 1)


def _name(name: str, region: str) -> str:
    return name if region == WHOLE else f"{name} ({region})"


@dataclass
class _Builder:
    reader: Reader
    path: Path
    file: ModelFile

    def __post_init__(self) -> None:
        self.years, self.ages = _span(self.file.years), _span(self.file.ages)
        self.regions = self.file.regions or (WHOLE,)
        self.catches: list[list[Catch]] = [[] for _ in self.regions]
        self.tables: dict[str, Table] = {}
        self.counted: dict[tuple[Path, str | None], list[Table]] = {}

    def model(self) -> Model:
        fleets: list[Series] = []
        indices: list[Series] = []
        for place, entry in self.file.series():
            with self._entry(f"{place} ({entry.name})"):
                regions = [self.regions.index(name) for name in entry.regions or self.regions]
                if isinstance(entry, FleetEntry):
                    fleets += [self._fleet(entry, region) for region in regions]
                elif entry.shared:
                    indices.append(self._index(entry, regions, WHOLE))
                else:
                    indices += [self._index(entry, [r], self.regions[r]) for r in regions]
        for series in (*fleets, *indices):
            checks.tell_of_steps(series, self.years, _name(series.name, series.region))
        checks.tell_of_twins(indices)
        priors, n_ages = self.file.priors, len(self.ages)
        return Model(
            biology=self._biology(),
            fleets=tuple(fleets),
            indices=tuple(indices),
            mortality=tuple(Mortality(**own.model_dump()) for own in self.file.mortality),
            min_proportion=self.file.min_proportion,
            pooling=self.file.pooling,
            recruitment_sd=priors.recruitment_sd,
            initial_f=priors.initial_f,
            selectivity_width=priors.selectivity_width,
            selectivity_a50=priors.selectivity_a50 or (self.ages[0] + n_ages / 4, n_ages / 3),
        )

    @contextmanager
    def _entry(self, place: str) -> Iterator[None]:
        try:
            with speaking(current_language(), as_key):  # as the model file gives options
                yield
        except InputError as error:
            name = f"{self.path.name}, {place}"
            text = str(error)
            raise type(error)(tr("{name}: {text}", name=name, text=text)) from None

    def _read(
        self, entry: TableEntry, schema: Schema, region: str, by: Sequence[str] = ()
    ) -> Table:
        by = [*by, *([] if region == WHOLE else ["region"])]
        if (key := repr((entry, schema.name, by))) not in self.tables:
            self.tables[key] = tables.read_entry(
                self.reader, entry, self.path.parent, schema, by=by
            )
        if region == WHOLE:
            return self.tables[key]
        is_common = schema not in (tables.CATCH, tables.AT_AGE, tables.TOTAL)
        return tables.rows_of_region(self.tables[key], region, or_common=is_common)

    def _own(self, series: SeriesEntry, entry: TableEntry, schema: Schema, region: str) -> Table:
        """Read a series' observations. Those of a series of one region need not name it."""
        if len(series.regions) == 1 and region != WHOLE:
            table = self._read(entry, schema, WHOLE, ["region"])
            return tables.rows_of_region(table, region, or_common=True)
        return self._read(entry, schema, region)

    def _fleet(self, entry: FleetEntry, at: int) -> Series:
        region = self.regions[at]
        numbers, weights = grids.pooled([self._catch(entry, own, region) for own in entry.catch])
        if entry.weights:
            table = self._read(entry.weights, tables.WEIGHTS, region)
            given = grids.weights_at_age(table, self.years, self.ages)
            checks.check_weights(given, weights, self.years, self.ages, table.source)
            weights = np.where(np.isnan(given), weights, given)
        name = _name(entry.name, region)
        if not numbers.any():
            raise InputError(tr("{name} has no catch in any year.", name=name))
        weights = grids.complete_weights(weights, self.years, self.ages, name)
        self.catches[at].append((numbers, weights))
        total = (numbers * weights).sum(axis=1) / 1000
        inform(
            "catch_scale",
            tr(
                "{name} caught {low:,.0f} to {high:,.0f} t a year. If that is a thousand times "
                "off, so is the unit of its numbers or of its weights.",
                name=name,
                low=total.min(),
                high=total.max(),
            ),
        )
        return Series(
            **self._common(entry, region, self.years, self.ages, numbers),
            regions=(at,),
            at_age=numbers,
            total=total,
            per_fish=weights / 1000,
            sd=entry.catch_sd,
        )

    def _catch(self, fleet: FleetEntry, entry: TableEntry, region: str) -> Catch:
        table = self._own(fleet, entry, tables.CATCH, region)
        if region != WHOLE and not fleet.regions:
            self._refuse_other_regions(self._read(entry, tables.CATCH, WHOLE, ["region"]))
        self._refuse_recounting(table, entry.path(self.path.parent).resolve(), entry.sheet)
        grids.check_catch(table, self.years, self.ages[0])
        remedy = tr("Every year needs a catch: write 0 where there was none.")
        return grids.numbers_at_age(table, "number", self.years, self.ages, self.ages[-1], remedy)

    def _refuse_recounting(self, table: Table, path: Path, sheet: str | None) -> None:
        """Catches from one file must come from different rows, and none from a total of others."""
        earlier = self.counted.setdefault((path, sheet), [])
        for other in earlier:
            same_values = other.fields["number"].header == table.fields["number"].header
            if same_values and len(again := other.frame.index.intersection(table.frame.index)):
                text = tr(
                    "{file}: {rows} would be counted again, which would double the catch.",
                    file=table.source,
                    rows=name_rows(again),
                )
                raise InputError(text)
            tables.refuse_totals_with_parts(pd.concat([other.frame, table.frame]), table.source)
        for others in (own for own in self.counted.values() if own is not earlier):
            for other in others:
                checks.refuse_copy(table, other)
        earlier.append(table)

    def _refuse_other_regions(self, table: Table) -> None:
        known = {WHOLE, "total", *map(loose, self.regions)}
        given = sorted(table.frame["region"].astype("str").fillna("").unique())
        if others := [repr(name) for name in given if loose(name) not in known]:
            raise InputError(
                tr(
                    "{file} also has a catch in {names}. Add it to regions, or leave it out with "
                    "where.",
                    file=table.source,
                    names=name_some(others),
                )
            )

    def _index(self, entry: IndexEntry, regions: list[int], region: str) -> Series:
        years, ages = np.setdiff1d(_span(entry.years), entry.skip_years), _span(entry.ages)
        cells = np.ix_(years - self.years[0], ages - self.ages[0])
        per_fish = grids.pooled([own for r in regions for own in self.catches[r]])[1] / 1000
        if entry.measure != "biomass":
            per_fish = np.ones_like(per_fish)
        elif entry.weights:
            table = self._read(entry.weights, tables.WEIGHTS, region)
            given = grids.weights_at_age(table, years, ages)
            per_fish[cells] = grids.complete_weights(given, years, ages, table.source) / 1000
        at_age, total = np.full(per_fish.shape, np.nan), np.full(len(self.years), np.nan)
        remedy = tr("Correct the table, or list the year in skip_years.")
        if entry.at_age:
            table = self._own(entry, entry.at_age, tables.AT_AGE, region)
            checks.check_index_years(table, _span(entry.years), years, remedy)
            numbers, _ = grids.numbers_at_age(table, "index", years, ages, self.ages[-1], remedy)
            _refuse_zeros(numbers.sum(axis=1), years, table, remedy)
            if entry.measure != "proportions" and not entry.total:
                _refuse_proportions(table)
                total[years - self.years[0]] = (numbers * per_fish[cells]).sum(axis=1)
            at_age[years - self.years[0]] = 0.0
            at_age[cells] = numbers
        if entry.total:
            table = self._own(entry, entry.total, tables.TOTAL, region)
            checks.check_index_years(table, _span(entry.years), years, remedy)
            _refuse_other_measure(table, entry.measure)
            total[years - self.years[0]] = _totals(table, years, remedy)
        return Series(
            **self._common(entry, region, years, ages, at_age),
            regions=tuple(regions),
            at_age=at_age,
            total=total,
            per_fish=per_fish,
            sd=entry.sd,
            min_sd=entry.min_sd,
            weight=entry.weight * self.file.likelihood_scale,
            timing=entry.timing,
            q_walk_sd=entry.q_walk_sd,
        )

    def _common(
        self, entry: SeriesEntry, region: str, years: np.ndarray, ages: np.ndarray, seen: np.ndarray
    ) -> dict[str, Any]:
        """Give the fields that fleets and indices share. ``seen`` is the observed at age."""
        relative = np.zeros((len(self.years), len(self.ages)))
        columns = ages - self.ages[0]
        relative[:, columns] = 1.0 if isinstance(entry.selectivity, str) else entry.selectivity
        if (unseen := (relative == 0) & (seen > 0)).any():
            names = name_some(self.ages[unseen.any(axis=0)])
            raise InputError(tr("selectivity is 0 at age {names}, which has fish.", names=names))
        if entry.relative_selectivity:
            by = ["mesh"] if entry.mesh_shares else []
            table = self._read(entry.relative_selectivity, tables.RELATIVE, region, by)
            shares = None
            if entry.mesh_shares:
                shares = self._read(entry.mesh_shares, tables.SHARES, region, by)
            own = grids.relative_selectivity(table, shares, years, ages)
            relative[np.ix_(years - self.years[0], columns)] *= np.fmax(own, _LEAST_SELECTIVITY)
        starts = [year for year in entry.blocks if year > years[0]]
        block = np.searchsorted(starts, self.years, side="right")
        return {
            "name": entry.name,
            "region": region,
            "relative": relative,
            "block": block if entry.selectivity == "logistic" else None,
            "composition_weight": entry.composition_weight * self.file.likelihood_scale,
        }

    def _biology(self) -> Biology:
        caught = np.array([grids.pooled(own)[1] for own in self.catches])
        jan1 = jan1_weights(caught)
        for at, region in enumerate(self.regions):
            if self.file.stock_weights:
                with self._entry("stock_weights"):
                    table = self._read(self.file.stock_weights, tables.WEIGHTS, region)
                    given = grids.weights_at_age(table, self.years, self.ages)
                    checks.check_weights(given, caught[at], self.years, self.ages, table.source)
                    jan1[at] = grids.complete_weights(given, self.years, self.ages, table.source)
        return Biology(
            years=self.years,
            ages=self.ages,
            regions=self.regions,
            f_ages=self.file.f_ages,
            maturity=np.array(self.file.maturity),
            spawning_time=self.file.spawning_time,
            jan1_weight_kg=jan1,
            catch_weight_kg=caught,
        )


def _totals(table: Table, years: np.ndarray, remedy: str) -> np.ndarray:
    grids.require(table, "year", years, remedy)
    rows = table.frame[table.frame["year"].isin(years)]
    text = tr("is not allowed here. {remedy}", remedy=remedy)
    tables.refuse_rows(table, "index", rows["index"].isna(), text)
    totals = rows.groupby("year")["index"].sum().to_numpy()
    _refuse_zeros(totals, years, table, remedy)
    return totals


def _refuse_other_measure(table: Table, measure: str) -> None:
    header = table.fields["index"].header
    other = "biomass" if measure == "number" else "number|nombre"
    if re.match(other, header, re.IGNORECASE):
        raise InputError(
            tr(
                '{file}: the total is read from {header!r}, but measure is "{measure}". Change '
                "measure, or choose another with columns.",
                file=table.source,
                header=header,
                measure=measure,
            )
        )


def _refuse_zeros(totals: np.ndarray, years: np.ndarray, table: Table, remedy: str) -> None:
    if (totals == 0).any():
        raise InputError(
            tr(
                "{file}: the index is 0 in {names}, and 0 has no logarithm. {remedy}",
                file=table.source,
                names=name_some(years[totals == 0]),
                remedy=remedy,
            )
        )


def _refuse_proportions(table: Table) -> None:
    """Proportions taken for abundance would tell the model that the stock never changes."""
    sums = table.frame.groupby("year")["index"].sum()
    if "proportion" in table.fields["index"].header.casefold() or any(
        np.allclose(sums, whole, rtol=0.01) for whole in (1, 100)
    ):
        raise InputError(
            tr(
                '{file} holds proportions. Give a total too, or measure = "proportions".',
                file=table.source,
            )
        )
