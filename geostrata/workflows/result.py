"""What every job's result can do: sum itself up in a console, and show itself in a notebook."""

import base64
from dataclasses import fields
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from geostrata.errors import InputError, check_choice
from geostrata.language import tr
from geostrata.notes import Note

if TYPE_CHECKING:
    from PIL.Image import Image

_MOST_ROWS = 12
_WARNING = "border-left:4px solid #e69f00;padding:.1em .6em;margin:.3em 0;text-align:left"


class Result:
    """Base of every result: ``notes`` are what the run settled or doubts, ``files`` its output."""

    notes: tuple[Note, ...]
    files: tuple[Path, ...]

    def figure(self, name: str) -> "Image":
        """Open one of the run's figures, such as ``biomass``. A notebook shows it as it is."""
        from PIL import Image

        figures = {path.stem: path for path in self.files if path.suffix == ".png"}
        if not figures:
            raise InputError(tr("This run drew no figure. Give it out=FOLDER, and keep its maps."))
        check_choice("name", name := name.removesuffix(".png"), figures)
        with Image.open(figures[name]) as picture:
            return picture.copy()

    def _tables(self) -> dict[str, pd.DataFrame]:
        this: Any = self
        values = {own.name: getattr(self, own.name) for own in fields(this)}
        return {name: one for name, one in values.items() if isinstance(one, pd.DataFrame)}

    def _warnings(self) -> list[str]:
        return [note.message for note in self.notes if note.level == "warning"]

    def __repr__(self) -> str:
        parts = [f"{name}: {len(table):,} rows" for name, table in self._tables().items()]
        parts += [f"{len(self._warnings())} warnings", f"{len(self.files)} files"]
        return f"<{type(self).__name__} {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        """Show the warnings, then each table under its attribute's name, then the first figure."""
        parts = [f"<p><strong>{type(self).__name__}</strong></p>"]
        parts += [f'<p style="{_WARNING}">{escape(text)}</p>' for text in self._warnings()]
        tables = self._tables()
        first = "totals" if "totals" in tables else next(iter(tables), None)
        for name in sorted(tables, key=lambda name: name != first):
            table = pd.DataFrame(tables[name].drop(columns="geometry", errors="ignore"))
            shown = table.to_html(
                index=False, max_rows=_MOST_ROWS, na_rep="", float_format=_short,
                col_space={"message": "28em"} if "message" in table else None,
            )  # fmt: skip
            parts.append(
                f"<details{' open' * (name == first)}><summary><code>.{name}</code> "
                f"{len(table):,} × {table.shape[1]}</summary>{shown}</details>"
            )
        for path in [path for path in self.files if path.suffix == ".png" and path.exists()][:1]:
            data = base64.b64encode(path.read_bytes()).decode()
            parts.append(f'<img alt="{escape(path.name)}" src="data:image/png;base64,{data}">')
        return f'<div style="max-width:60em;overflow-x:auto">{"".join(parts)}</div>'


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.5g}"
