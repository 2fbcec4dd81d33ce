"""Exchanges quote a thousand impressions. The decimal point is moved, so that no digit changes."""

from decimal import Decimal


def per_impression(cpm: float) -> float:
    return float(Decimal(repr(cpm)).scaleb(-3))


def as_cpm(amount: float) -> float:
    return float(Decimal(repr(amount)).scaleb(3))
