"""The hierarchy through which landings borrow samples, as a table."""

import io

import pandas as pd

from geostrata.estimators.borrowing import Level

RULES = ["year", "month", "area", "gear"]
# DFO Res. Doc. 2025/065, after McQuinn (1987).
_DFO_LEVELS = """
level year month    area     gear
1     same same     same     type
2     same same     same     sector
3     same adjacent same     type
4     same adjacent same     sector
5     same adjacent same     any
6     same same     adjacent type
7     same same     adjacent sector
8     same adjacent adjacent type
9     same adjacent adjacent sector
10    same adjacent adjacent any
11    same any      adjacent type
12    same any      adjacent sector
13    same any      adjacent any
14    same any      any      any
"""
_ON_COLUMN = {"type": "gear", "sector": "sector", "division": "division"}


def dfo_hierarchy() -> pd.DataFrame:
    """Give the 14 levels of the herring assessment of 4RSw."""
    return pd.read_csv(io.StringIO(_DFO_LEVELS), sep=r"\s+")


def levels_of(hierarchy: pd.DataFrame) -> list[Level]:
    """Turn the table's rows into rules on the columns of cells and samples.

    >>> levels_of(dfo_hierarchy())[11]
    {'year': 'same', 'area': 'adjacent', 'sector': 'same'}
    """
    return [
        {
            _ON_COLUMN.get(rule, name): "same" if rule in _ON_COLUMN else rule
            for name, rule in row.items()
            if rule != "any"
        }
        for row in hierarchy[RULES].to_dict("records")
    ]


def matched_on(hierarchy: pd.DataFrame) -> list[str]:
    """Name those of month, area and gear that some level looks at."""
    return [name for name in RULES[1:] if (hierarchy[name] != "any").any()]
