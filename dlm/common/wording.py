"""Numbers as people read them."""

import math


def figure(value: float, digits: int = 3) -> str:
    """A number to about `digits` significant figures, without an exponent where that is short."""
    if math.isnan(value):
        return "-"
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def change(ratio: float) -> str:
    """A relative change as a signed percentage. One that rounds to nothing has no sign."""
    return f"{ratio:+.0%}" if round(ratio, 2) else "0%"
