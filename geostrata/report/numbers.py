"""Numbers for people to read. Files keep ten significant digits."""

import math

from geostrata.language import number


def rounded(value: float, digits: int = 3) -> str:
    """Write a whole number in full and a small one to a few digits. Unknown is a dash.

    >>> rounded(56125.86), rounded(3.14159), rounded(0.0), rounded(float("nan"))
    ('56,126', '3.14', '0', '-')
    """
    if not math.isfinite(value):
        return "-"
    if value == 0 or abs(value) >= 1e15 or abs(value) < 1e-4:
        return number(value, f".{digits}g")
    return number(value, f",.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f")
