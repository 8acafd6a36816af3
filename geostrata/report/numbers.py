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


def round_down(value: float) -> float:
    """Give the nearest 1, 2 or 5 times a power of ten that is not above a value.

    >>> round_down(740.0)
    500.0
    """
    power = 10.0 ** math.floor(math.log10(value))
    return max(n * power for n in (1, 2, 5) if n * power <= value * (1 + 1e-9))
