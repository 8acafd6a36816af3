"""A plan in the forms that a bridge uses: GPX, and degrees and minutes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from geostrata._version import __version__

WHOLE_ROUTE = "geostrata"
"""The name of the route through all of a plan's lines and transits."""
_GPX = "http://www.topografix.com/GPX/1/1"
_OGR = "http://osgeo.org/gdal"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class GpxRoute:
    """A named route, with a name, a longitude and a latitude for each point."""

    name: str
    points: list[tuple[str, float, float]]
    stratum: str | None = None


def write_gpx(routes: Iterable[GpxRoute], path: Path) -> None:
    """Write GPX 1.1. The stratum goes in an extension that GDAL and QGIS read as a column."""
    root = ElementTree.Element(
        "gpx",
        {"version": "1.1", "creator": f"geostrata {__version__}", "xmlns": _GPX, "xmlns:ogr": _OGR},
    )
    for route in routes:
        element = ElementTree.SubElement(root, "rte")
        _add_text(element, "name", route.name)
        if route.stratum is not None:
            _add_text(ElementTree.SubElement(element, "extensions"), "ogr:stratum", route.stratum)
        for name, lon, lat in route.points:
            place = {"lat": f"{lat:.7f}", "lon": f"{(round(lon, 7) + 180) % 360 - 180:.7f}"}
            _add_text(ElementTree.SubElement(element, "rtept", place), "name", name)
    ElementTree.indent(root)
    path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _add_text(parent: ElementTree.Element, tag: str, text: str) -> None:
    ElementTree.SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", text)


def degrees_and_minutes(degrees: np.ndarray, letters: str) -> list[str]:
    """Write angles to a thousandth of a minute, about 2 m.

    >>> degrees_and_minutes(np.array([-58.25, 4.9999999]), "EW")
    ['58 15.000 W', '5 00.000 E']
    """
    whole, thousandths = np.divmod(np.round(np.abs(degrees) * 60_000).astype(int), 60_000)
    return [
        f"{d} {m / 1000:06.3f} {letters[bool(negative)]}"
        for d, m, negative in zip(whole, thousandths, degrees < 0, strict=True)
    ]
