"""How far ahead a backtest looks, and from which years. The command line reads it at start-up."""

from dataclasses import dataclass

from outlive.errors import SettingsError

HORIZON = 10
LONGEST_HORIZON = 100
# Scores are given apart for the horizons that start at each of these.
SPAN_STARTS = (1, 11, 31)
_HORIZONS = f"Give a whole number of years from 1 to {LONGEST_HORIZON}, such as 30."


@dataclass(frozen=True)
class Scope:
    """The years ahead that are scored, and the origins. With no origins, the latest are taken."""

    horizon: int = HORIZON
    origins: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not 1 <= self.horizon <= LONGEST_HORIZON:
            raise SettingsError(f"The backtest's horizon is {self.horizon}. {_HORIZONS}")


def read_scope(horizon: str, origins: str | None) -> Scope:
    """Return the scope that the text of `--horizon` and `--origins` gives."""
    try:
        years_ahead = int(horizon)
    except ValueError:
        raise SettingsError(f"--horizon is {horizon!r}. {_HORIZONS}") from None
    if origins is None:
        return Scope(years_ahead)
    years = [year.strip() for year in origins.split(",")]
    for year in years:
        if not (year.isdecimal() and len(year) == 4):
            raise SettingsError(
                f"--origins: {year!r} is not a year. Give years with commas between them, such as "
                "1990,2000: any from the tenth year of the deaths to the last but one."
            )
    return Scope(years_ahead, tuple(map(int, years)))
