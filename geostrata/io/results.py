"""Read back the tables that geostrata wrote. Their form is known, so nothing is inferred twice."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geostrata.errors import InputError
from geostrata.language import tr

LABELS = {
    "survey", "stratum", "transect", "vessel", "sample", "sample_stratum", "group", "tow", "set",
    "site", "zone", "station", "area", "area_a", "area_b", "from_area", "region", "port", "gear",
    "sector", "species", "strata_set", "rows", "without", "single_transect_strata",
    "unsampled_strata", "from_gear", "to_gear", "mesh", "model", "step",
}  # fmt: skip
"""Columns that are text even where every value looks like a number."""
# A leading zero, or more digits than a float holds, marks an id in a column of the user's own.
_NUMBER = r"-?(?:(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][+-]?\d+)?|inf)"
_WHOLE = r"-?\d+"


def read_result_table(path: Path) -> pd.DataFrame:
    """Read a result's CSV file: ids as text, blanks as unknown, formula guards taken off."""
    try:
        table = pd.read_csv(
            path,
            dtype="str",
            keep_default_na=False,
            na_values=[""],
            encoding="utf-8-sig",
            skip_blank_lines=False,
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(
            tr(
                "{file} is not as geostrata wrote it ({error}). Run its command again.",
                file=path,
                error=getattr(error, "strerror", None) or error,
            )
        ) from None
    return pd.DataFrame({name: _typed(str(name), texts) for name, texts in table.items()})


def _typed(name: str, texts: pd.Series) -> object:
    cells = pa.array(texts)

    def are_all(pattern: str) -> bool:
        return pc.all(pc.match_substring_regex(cells, f"^(?:{pattern})$"), min_count=0).as_py()

    if name not in LABELS and are_all(_NUMBER):
        is_whole = len(cells) > 0 and cells.null_count == 0 and are_all(_WHOLE)
        return pc.cast(cells, pa.int64() if is_whole else pa.float64()).to_numpy(
            zero_copy_only=False
        )
    if name not in LABELS and are_all("True|False"):
        return pd.array(pc.equal(cells, "True").to_pylist(), dtype="boolean")
    return pd.array(pc.replace_substring_regex(cells, r"^'([=+\-@\t\r])", r"\1"), dtype="str")
