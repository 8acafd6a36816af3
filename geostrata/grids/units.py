"""The unit of a density, and that of its total."""

import re
import unicodedata
from dataclasses import dataclass

from geostrata.errors import InputError
from geostrata.language import number, tr
from geostrata.notes import inform, warn
from geostrata.units import KM2_PER

_TONNES_PER = {"g": 1e-6, "kg": 1e-3, "t": 1.0}
_UDUNITS_AREA = {"km2": "km-2", "m2": "m-2", "ha": "hectare-1", "nmi2": "nautical_mile-2"}
_BACKSCATTER = {"nasc": "nmi2", "sa": "m2"}
_AREA = "|".join([*KM2_PER, "mn2"])
# A comma before three digits could be thousands, and is not guessed.
_STATED = re.compile(rf"([^\W\d_]+|m2)/(\d+(?:\.\d+)?|0,\d+|\d+,\d{{1,2}})?({_AREA})")
_IN_HEADER = re.compile(
    rf"(?:^|[\s_(\[])(g|kg|t|n)[\s_/]+(?:per[\s_]|par[\s_])?({_AREA})[)\]]?$", re.IGNORECASE
)


@dataclass(frozen=True)
class DensityUnit:
    """An ``amount`` per ``n_areas`` times ``area``. With no amount, the unit is unknown."""

    column: str
    amount: str | None = None
    area: str = "km2"
    n_areas: float = 1.0

    @property
    def text(self) -> str | None:
        """The unit as people write it."""
        times = "" if self.n_areas == 1 else f"{number(self.n_areas, 'g')} "
        return self.amount and f"{self.amount}/{times}{self.area}".replace("m2", "m²").replace(
            "i2", "i²"
        )

    @property
    def label(self) -> str:
        """The column's name in words, with its unit."""
        if self.text is None:
            return self.column
        name = _IN_HEADER.sub("", unicodedata.normalize("NFKC", self.column)).replace("_", " ")
        return f"{tr('Density') if name.lower() in ('', 'density') else name.strip()} ({self.text})"

    @property
    def total_unit(self) -> str:
        """The unit of totals. Any mass is given in tonnes."""
        return "t" if self.amount in _TONNES_PER else self.amount or f"{self.column} x km2"

    @property
    def total_per_km2(self) -> float:
        """The total on one km² at a density of 1."""
        return _TONNES_PER.get(self.amount or "", 1.0) / (KM2_PER[self.area] * self.n_areas)

    def udunits(self, power: int) -> str | None:
        """Write the unit or its square for NetCDF, where a count of anything is 1."""
        if self.amount is None:
            return None
        amount = self.amount if self.amount in (*_TONNES_PER, "m2") else ""
        per = _UDUNITS_AREA[self.area]
        text = f"{'' if self.n_areas == 1 else f'{1 / self.n_areas:.10g}'} {amount} {per}"
        text = " ".join(text.split())
        return text if power == 1 else f"({text})^{power}"


def density_unit(column: str, stated: str | None) -> DensityUnit:
    """Read the unit that is stated, or else the one at the end of the column's name.

    >>> round(density_unit("Densité (kg/m²)", None).total_per_km2, 6)
    1000.0
    >>> density_unit("cod", "kg/0.025km2").total_per_km2
    0.04
    """
    name = unicodedata.normalize("NFKC", column).lower().strip()
    found = _IN_HEADER.search(name)
    own = DensityUnit(column, found[1], _area(found[2])) if found else DensityUnit(column)
    if name in _BACKSCATTER:
        own = DensityUnit(column, "m2", _BACKSCATTER[name])
    if stated is None:
        return own
    found = _STATED.fullmatch(re.sub(r"\s", "", unicodedata.normalize("NFKC", str(stated)).lower()))
    if not found or (n_areas := float((found[2] or "1").replace(",", "."))) == 0:
        raise InputError(
            tr(
                "{@unit} cannot be {text!r}. Give an amount per area, such as t/km2, fish/nmi2 "
                "or, for a catch per tow, kg/0.0235km2.",
                text=stated,
            )
        )
    return DensityUnit(column, found[1], _area(found[3]), n_areas)


def read_udunits(column: str, text: str | None) -> DensityUnit:
    """Read the ``units`` of a NetCDF variable, as ``udunits`` or a person writes them.

    >>> read_udunits("cod", "40 kg km-2").text, read_udunits("cod", "g/m2").text
    ('kg/0.025 km²', 'g/m²')
    """
    areas = {written: name for name, written in _UDUNITS_AREA.items()}
    found = re.fullmatch(
        rf"(?:([1-9][\d.e+-]*|0\.\d+) )?(?:(\w+) )?({'|'.join(areas)})", text or ""
    )
    if not found:
        return density_unit(column, text)
    return DensityUnit(column, found[2] or "n", areas[found[3]], 1 / float(found[1] or 1))


def _area(name: str) -> str:
    return "nmi2" if name in ("nm2", "mn2") else name


def choose_unit(column: str, stated: str | None) -> DensityUnit:
    """Read the unit, and say so if it is unknown or if it overrules the header."""
    own, unit = density_unit(column, None), density_unit(column, stated)
    if unit.amount is None:
        text = tr(
            "{name} states no unit, so totals are its values × km². Give {@unit}.", name=column
        )
        inform("no_unit", text)
    elif own.amount is not None and own != unit:
        text = tr(
            "{@unit:{unit}} was used, though the header {name} says {other}.",
            unit=unit.text,
            name=column,
            other=own.text,
        )
        warn("unit_overruled", text)
    return unit
