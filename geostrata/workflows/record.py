"""``run.json``: what made a folder of results."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely

from geostrata._version import __version__
from geostrata.io.outputs import Writer, write_results
from geostrata.io.reader import Reader
from geostrata.language import tr
from geostrata.notes import Note, step

FORMAT_VERSION = 1


def save_run(
    out: str | os.PathLike[str],
    writers: Mapping[str, Writer],
    *,
    command: str,
    options: Mapping[str, Any],
    reader: Reader,
    notes: Sequence[Note],
    settled: Mapping[str, Any],
) -> tuple[Path, ...]:
    """Write a job's files with their record. ``settled`` holds what the run chose by itself."""
    step(tr("Writing"))
    record = {
        "format_version": FORMAT_VERSION,
        "geostrata_version": __version__,
        "command": command,
        "options": _plain({**options, "reading": reader.options}),
        "seed": _plain(options.get("seed")),
        "settled": _plain(settled),
        "inputs": reader.inputs(),
        "warnings": [_entry(note) for note in notes if note.level == "warning"],
        "notes": [_entry(note) for note in notes if note.level == "info"],
        "libraries": {
            "numpy": np.__version__,
            "pandas": pd.__version__,
            "geos": shapely.geos_version_string,
            "proj": pyproj.proj_version_str,
        },
    }
    return tuple(write_results(Path(out), writers, record, reader.paths))


def _entry(note: Note) -> dict[str, str]:
    return {key: value for key, value in asdict(note).items() if key != "level"}


def _plain(value: Any) -> Any:
    """Reduce an option to what JSON holds."""
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pyproj.CRS):
        return value.to_string() if value.to_json_dict().get("id") else value.to_wkt()
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, str | int | float) else str(value)
