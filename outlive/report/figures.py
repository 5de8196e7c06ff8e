"""How figures are named and written."""

# The label of each figure in the view `headlines`.
HEADLINES = {
    "expected_payments": "Expected payments in the year",
    "capital": "One-year capital",
    "best_estimate": "Best-estimate liability",
    "provision": "Provision",
    "e65_female": "Life expectancy at 65, female",
    "e65_male": "Life expectancy at 65, male",
}


def amount(value: float | None, sign: str = "") -> str:
    """Money, in whole units unless it is small."""
    if value is None:
        return "–"
    return format(value, f"{sign * bool(value)}z,.{0 if abs(value) >= 100 or not value else 2}f")


def rounded(value: float) -> str:
    """Money, as one would say it."""
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return with_minus(f"{value / size:.{2 if abs(value) < 100 * size else 1}f} {name}")
    return with_minus(amount(value))


def with_minus(figure: str) -> str:
    """For a sentence, where a hyphen is easily missed."""
    return f"−{figure[1:]}" if figure.startswith("-") else figure


def percent(level: float) -> str:
    return f"{level * 100:.6g}%"


def words(name: str) -> str:
    """One of Outlive's own names, as a label."""
    return name.replace("_", " ").capitalize()


def headline(name: str, value: float | None, sign: str = "") -> str:
    if value is not None and name.startswith("e65"):
        return format(value, f"{sign * bool(round(value, 2))}z.2f")
    return amount(value, sign)
