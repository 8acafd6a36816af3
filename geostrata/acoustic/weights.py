"""Weights for the fish that were measured but not weighed."""

import numpy as np
import pandas as pd

from geostrata.errors import InputError
from geostrata.language import count, tr
from geostrata.notes import warn

_LEAST_FISH = 10


def fill_weights(fish: pd.DataFrame) -> np.ndarray:
    """Give every fish a weight in kg: its own, else a × length^b.

    Fish are often weighed by length class, so those alone misstate the mean length. The exponent is
    fitted for each survey, and is 3 with under ten fish. The factor is each group's Σ weight / Σ
    length^b, which keeps the weighed fish's total.

    >>> fish = pd.DataFrame({"survey": "A", "group": "fall", "count": 1.0,
    ...                      "length_cm": [20.0, 40.0], "weight_kg": [0.06, None]})
    >>> fill_weights(fish).round(3).tolist()
    [0.06, 0.48]
    """
    weight_kg, length_cm, number = (
        fish[name].to_numpy(float, copy=True) for name in ("weight_kg", "length_cm", "count")
    )
    weighed, groups = weight_kg > 0, fish["group"].to_numpy()
    if weighed.all():
        return weight_kg
    for survey, rows in fish.groupby("survey").indices.items():
        if not len(known := rows[weighed[rows]]):
            raise InputError(tr("Survey {survey} has no weighed fish. Add some.", survey=survey))
        exponent = _exponent(length_cm[known], weight_kg[known])
        for group in set(groups[rows]):
            basis = own if len(own := known[groups[known] == group]) else known
            size = number[basis] @ length_cm[basis] ** exponent
            blank = rows[(groups[rows] == group) & ~weighed[rows]]
            weight_kg[blank] = (
                number[basis] @ weight_kg[basis] / size * length_cm[blank] ** exponent
            )
    warn(
        "weights_from_length",
        tr(
            "{count} with no weight took one from their length, fitted to the weighed fish.",
            count=count(round(number[~weighed].sum()), "fish", "fish"),
        ),
    )
    return weight_kg


def _exponent(length_cm: np.ndarray, weight_kg: np.ndarray) -> float:
    if len(length_cm) < _LEAST_FISH or length_cm.max() < 1.15 * length_cm.min():
        return 3.0
    return float(np.clip(np.polyfit(np.log(length_cm), np.log(weight_kg), 1)[0], 2, 4))
