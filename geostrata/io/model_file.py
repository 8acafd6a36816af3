"""A population model's file: found, and checked as a whole before any table is opened."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from geostrata.errors import InputError
from geostrata.io.bundled import bundled_path
from geostrata.io.containers import read_bytes
from geostrata.io.ids import loose
from geostrata.io.model_keys import FleetEntry, IndexEntry, ModelFile, ReferenceEntry
from geostrata.io.settings import check_settings, parse_toml, refuse_newer
from geostrata.language import tr
from geostrata.notes import WHOLE, name_some
from geostrata.options import ReadOptions

FORMAT_VERSION = 1
SHIPPED = ("sgsl_spring",)
_LEAST_YEARS, _LEAST_AGES, _LEAST_INDEX_YEARS = 8, 3, 3

Problems = Iterator[tuple[str, str]]


def find_model(model: object) -> Path:
    """Give the path of a model file, or of the shipped model of that name."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(
            tr("The model must be the path of a TOML file, or: {names}.", names=name_some(SHIPPED))
        )
    path = Path(model)
    if path.is_dir() and (path / "model.toml").exists():
        return path / "model.toml"
    if str(model) in SHIPPED and not path.is_file():
        return shipped_model(str(model))
    return path


def shipped_model(name: str) -> Path:
    """Give the path of a shipped model's file."""
    return bundled_path("data", name, "model.toml")


def parse_model(data: bytes, source: str) -> ModelFile:
    """Check the bytes of a model file."""
    given = parse_toml(data, source)
    refuse_newer(given, FORMAT_VERSION, source)
    settings = check_settings(ModelFile, given, source)
    if problems := [tr("{name}: {text}", name=k, text=t) for k, t in _conflicts(settings)]:
        raise InputError(tr("{name}: {text}", name=source, text=" ".join(problems)))
    return settings


def model_inputs(model: str | os.PathLike[str]) -> list[Path]:
    """Check a model file's keys. Give its path, then those of its tables, which are not opened.

    >>> [path.name for path in model_inputs("sgsl_spring")][:2]
    ['model.toml', 'spring_catch_at_age.csv']
    """
    path = find_model(model)
    settings = parse_model(read_bytes(path, ReadOptions().max_bytes), path.name)
    return [path, *dict.fromkeys(table.path(path.parent) for table in settings.tables())]


def reference_conflicts(rules: ReferenceEntry, years: tuple[int, int]) -> Problems:
    """Find the years of reference points that the series does not have."""
    for key in ("productive_years", "removal_years", "recover_years", "regimes"):
        yield from _outside(key, getattr(rules, key), years)


def _conflicts(model: ModelFile) -> Problems:
    n_ages = _length(model.ages)
    for key, least in (("years", _LEAST_YEARS), ("ages", _LEAST_AGES)):
        if _length(getattr(model, key)) < least:
            yield key, tr("It must span at least {n}.", n=least)
    yield from _one_an_age("maturity", model.maturity, n_ages)
    if not any(model.maturity[1:]) or (model.ages[0] == 0 and model.maturity[0]):
        yield "maturity", tr("Some older age must be mature, and age 0 cannot be.")
    yield from _outside("f_ages", model.f_ages, model.ages)
    covered = [age for one in model.mortality for age in range(one.ages[0], one.ages[1] + 1)]
    if sorted(covered) != list(range(model.ages[0], model.ages[1] + 1)):
        yield "mortality", tr("Its ages must cover each age of the model once.")
    if not model.fleet or all(index.measure == "proportions" for index in model.index):
        yield "index", tr("The model needs a fleet, and an index that has a total.")
    yield from _repeated("name", (entry.name for _, entry in model.series()))
    yield from _repeated("regions", [*model.regions, WHOLE])
    fished = {name for fleet in model.fleet for name in fleet.regions or model.regions}
    if idle := [name for name in model.regions if name not in fished]:
        yield "regions", tr("No fleet fishes {names}.", names=name_some(idle))
    for place, entry in model.series():
        yield from ((f"{place}.{key}", text) for key, text in _series_conflicts(entry, model))
    for key, text in reference_conflicts(model.reference_points, model.years):
        yield f"reference_points.{key}", text
    yield from _outside("projections.high_years", model.projections.high_years, model.years)
    for key in ("recent_years", "m_years"):
        value = getattr(model.projections, key)
        yield from _outside(f"projections.{key}", [value], (1, _length(model.years)))


def _series_conflicts(entry: FleetEntry | IndexEntry, model: ModelFile) -> Problems:
    years, ages = model.years, model.ages
    if isinstance(entry, IndexEntry):
        yield from _outside("years", entry.years, years)
        yield from _outside("ages", entry.ages, ages)
        years, ages = entry.years, entry.ages
        yield from _outside("skip_years", entry.skip_years, years)
        if _length(years) - len(set(entry.skip_years)) < _LEAST_INDEX_YEARS:
            yield "years", tr("It must span at least {n}.", n=_LEAST_INDEX_YEARS)
    yield from _outside("blocks", entry.blocks, years)
    yield from _repeated("regions", entry.regions)
    if isinstance(entry.selectivity, tuple):
        yield from _one_an_age("selectivity", entry.selectivity, _length(ages))
    if unknown := [name for name in entry.regions if name not in model.regions]:
        yield "regions", tr("{names} is not among the model's regions.", names=name_some(unknown))


def _length(span: tuple[int, int]) -> int:
    return span[1] - span[0] + 1


def _outside(key: str, values: Iterable[int] | None, span: tuple[int, int]) -> Problems:
    if bad := [value for value in values or () if not span[0] <= value <= span[1]]:
        yield (
            key,
            tr("{value} is outside {first} to {last}.", value=bad[0], first=span[0], last=span[1]),
        )


def _one_an_age(key: str, values: tuple[float, ...], n_ages: int) -> Problems:
    if len(values) != n_ages:
        yield key, tr("It has {n} values for {ages} ages.", n=len(values), ages=n_ages)


def _repeated(key: str, names: Iterable[str]) -> Problems:
    if twice := [name for name, n in Counter(map(loose, names)).items() if n > 1]:
        yield key, tr("{name} is taken already. Choose another name.", name=twice[0])
