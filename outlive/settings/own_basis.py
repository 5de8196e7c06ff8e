"""The settings for the insurer's own experience and tables."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from outlive.settings.base import Auto, AutoDay, Number, Section, as_written


class OwnBasisSettings(Section):
    """How the book's own experience and tables make its basis."""

    study_start: AutoDay = None
    """The first day on which policy records count. Auto: the first entry."""
    study_end: AutoDay = None
    """The last day on which they count. Auto: as the file says or plainly shows, or else refuse."""
    extract_date: AutoDay = None
    """The day up to which their deaths were notified. Auto: as the file says, or its last date."""

    fit: Literal["smooth", "level"] = "smooth"
    """What the experience sets: a curve by age and sex, with size and segment; or one level."""
    exclude_years: list[Annotated[int, Field(ge=1900, le=2200), Number]] = []
    """Years of the book's experience to leave out, beside `model.exclude_years`."""
    amount_factor: Annotated[Annotated[float, Field(gt=0), Number] | None, Auto] = None
    """Turns the experience's amounts into the portfolio's money. Auto: 1, if that looks right."""

    base_date: Annotated[date | None, BeforeValidator(as_written), Auto] = None
    """The base table's central date: 2012-07-01 for the year 2012. Auto: as its file states."""
    base_table_unit: Annotated[Literal["decimal", "percent", "per_mille"] | None, Auto] = None
    """The unit of the base table's rates. Auto: as its file states, or else decimal."""
    improvement_sign: Annotated[Literal["positive", "negative"] | None, Auto] = None
    """The sign that the scale gives a fall in mortality. Auto: as its file states."""
    improvement_unit: Annotated[Literal["decimal", "percent"] | None, Auto] = None
    """The unit of the scale's rates. Auto: as its file states."""
    improvement_factors: Annotated[Literal["25_year", "125_year"] | None, Auto] = None
    """Which of the Australian Government Actuary's two scales to use. There is no default."""
