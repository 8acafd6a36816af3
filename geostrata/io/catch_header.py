"""What the header of a catch column says of its unit, and of the effort that it is divided by."""

import re
import unicodedata
from dataclasses import dataclass

from geostrata.units import KM2_PER

_AREAS = KM2_PER | {"mn2": KM2_PER["nmi2"]}
_KG_PER = {"kg": 1.0, "g": 0.001, "t": 1000.0, "tonnes": 1000.0, "lb": 0.45359237}
_NUMBERS = {"n", "nb", "number", "numbers", "nombre", "count"}
_WEIGHTS = {"weight", "poids", "pds", "biomass", "biomasse", *_KG_PER}
_AMOUNT = "(?:per|par|kg|g|t|lb|n|nb)"
_EFFORT = r"(?:km|nmi|nm|mn|m|mill?es?|min|minutes?|h|hr|hours?|heures?|days?|jours?)"
_GEAR = r"(?:hooks?|hamecons?|nets?|filets?|effort)"
# The prefix is lazy, so that nm2 is a square nautical mile and not a number per m².
_PER_AREA = re.compile(rf"\b(?:kg|t|n)??({'|'.join(_AREAS)})$")
_HOURLY = re.compile(rf"\b{_AMOUNT} (h|hr|hour|heure)$")
_STANDARD = re.compile(r"\b(std|standard\w*|normali[sz]\w*|(per|par) (tow|trait))\b")
_RATE = re.compile(
    rf"\b(c?pue|density|densite|rate|taux|{_AMOUNT} \d* ?{_EFFORT}2?|(per|par|\d+) ?{_GEAR})\b"
    rf"|\d{_GEAR}\b"
)


@dataclass(frozen=True)
class CatchHeader:
    """A header's ``basis``: ``raw``, ``standard``, ``per-hour``, ``per-area`` or another ``rate``.

    ``measure`` is ``kg`` for a weight, ``number``, or None if the header does not say.
    """

    basis: str
    area: str | None
    measure: str | None
    kg_per_unit: float

    @property
    def area_km2(self) -> float | None:
        """The area that a density is per."""
        return _AREAS[self.area] if self.area else None


def read_catch_header(header: str) -> CatchHeader:
    """Read a header word by word.

    >>> read_catch_header("Morue (t/mn²)")
    CatchHeader(basis='per-area', area='mn2', measure='kg', kg_per_unit=1000.0)
    >>> [read_catch_header(own).basis for own in ("cod_kg", "cod_kg_std", "cod_kg_30min")]
    ['raw', 'standard', 'rate']
    """
    plain = unicodedata.normalize("NFKD", header.casefold().replace("/", " per "))
    words = re.findall(r"[a-z0-9]+", plain.encode("ascii", "ignore").decode())
    text = " ".join(words)
    area = _PER_AREA.search(text)
    forms = {"per-area": _PER_AREA, "per-hour": _HOURLY, "standard": _STANDARD, "rate": _RATE}
    basis = next((name for name, form in forms.items() if form.search(text)), "raw")
    if len(words) > 1 and len(words[0]) == 1 and words[1] not in ("per", "par", "h", *_AREAS):
        words = words[1:]  # the G of G. morhua is no gram
    is_weight, is_number = bool(_WEIGHTS & set(words)), bool(_NUMBERS & set(words))
    measure = None if is_weight == is_number else "kg" if is_weight else "number"
    units = [_KG_PER[word] for word in words if word in _KG_PER]
    kg_per_unit = 1.0 if "kg" in words or not units else units[-1]
    return CatchHeader(basis, area[1] if area else None, measure, kg_per_unit)
