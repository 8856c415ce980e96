"""Published optima, which are rounded."""

from decimal import Decimal

_FEWEST_DIGITS = 5  # shorter numbers, such as 400 or 25.6, are taken for exact


def rounding(reference: float | None) -> float:
    """How far the optimum may lie from `reference`: half a unit of its last digit."""
    _, digits, exponent = Decimal(repr(float(reference or 0))).normalize().as_tuple()
    is_rounded = isinstance(exponent, int) and exponent < 0 and len(digits) >= _FEWEST_DIGITS
    return 0.5 * 10.0 ** int(exponent) if is_rounded else 0.0
