"""How figures are named and written."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

# The label of each figure in the view `headlines`.
HEADLINES = {
    "best_estimate": "Best-estimate liability",
    "required_capital": "Required capital",
    "risk_margin": "Risk margin",
    "insurance_provision": "Provision, no investment risk",
    "provision": "Provision, with investment risk",
    "expected_payments": "Expected payments in the year",
    "capital": "Risk in the year's payments",
    "e65_female": "Life expectancy at 65, female",
    "e65_male": "Life expectancy at 65, male",
}
_LARGE_NUMBERS = ((12, "trillion"), (9, "billion"), (6, "million"))  # by power of ten


def amount(value: float | None, sign: str = "") -> str:
    """Return an amount in whole units, or in hundredths if it is small. `sign` may be "+"."""
    if value is None:
        return "–"
    if not value:
        return "0"
    decimals = 0 if abs(value) >= 100 else 2
    return format(value, f"{sign}z,.{decimals}f")


def rounded(value: float) -> str:
    """Return an amount as one would say it, such as 2.26 million."""
    for power, name in _LARGE_NUMBERS:
        size = 10**power
        if abs(value) >= size:
            decimals = 2 if abs(value) < 100 * size else 1
            return with_minus(f"{value / size:.{decimals}f} {name}")
    return with_minus(amount(value))


def roughly(value: float) -> str:
    """Return an amount to two significant figures, with no decimal place beyond them."""
    figure = Decimal(f"{value:.1e}")
    for power, name in _LARGE_NUMBERS:
        if abs(figure) >= 10**power:
            return with_minus(f"{figure.scaleb(-power):,f} {name}")
    return with_minus(f"{figure:,f}")


def with_minus(figure: str) -> str:
    """Return the figure with a true minus sign, as a hyphen is easily missed in a sentence."""
    return f"−{figure[1:]}" if figure.startswith("-") else figure


def percent(level: float) -> str:
    """Return a level or a rate as a percentage, with no trailing zeros."""
    return f"{level * 100:.6g}%"


def signed_percent(change: float) -> str:
    """Return a relative change as a percentage with its sign, such as +12.3%."""
    return with_minus(f"{change:+z.1%}")


def share_of_liability(capital: float, best_estimate: float) -> str:
    """Return the capital as a percentage of the liability, or "" if that is too small for one."""
    return f"{capital / best_estimate:.1%}" if 0 <= capital < best_estimate else ""


def listed(items: Sequence[str]) -> str:
    """Return the items as a sentence lists them: a, b and c."""
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def spans(years: Iterable[int]) -> str:
    """Return the years with each run of them as a span, such as 2003 and 2020–2022."""
    given = set(years)
    starts = sorted(year for year in given if year - 1 not in given)
    ends = sorted(year for year in given if year + 1 not in given)
    runs = zip(starts, ends, strict=True)
    return listed([str(start) if start == end else f"{start}–{end}" for start, end in runs])


def words(name: str) -> str:
    """Return one of Outlive's own names as a label."""
    return name.replace("_", " ").capitalize()


def headline(name: str, value: float | None, sign: str = "") -> str:
    """Return the figure of that name in `HEADLINES`, in years or in money as it requires."""
    if value is not None and name.startswith("e65"):
        return format(value, f"{sign}.2f") if round(value, 2) else "0.00"
    return amount(value, sign)
