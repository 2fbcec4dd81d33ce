"""Numbers as people read them."""


def amount(number: float | None) -> str:
    """Four digits or more, in any unit."""
    if number is None:
        return "-"
    return f"{number:,.2f}" if abs(number) >= 10 else f"{number + 0.0:.4g}"


def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
