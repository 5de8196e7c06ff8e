"""What every section of the settings is built from."""

from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


def _as_day(value: Any) -> Any:
    """Take a date, or its text as YYYY-MM-DD. Any other could be read in two ways."""
    if value in (None, "auto"):
        return None
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("Input should be a day of the calendar, as YYYY-MM-DD") from None


def as_written(value: Any) -> Any:
    """Take a number or a date for the text that a file would hold."""
    is_written_bare = isinstance(value, int | float | date) and not isinstance(value, bool)
    return str(value) if is_written_bare else value


Text = Annotated[str, Field(min_length=1), BeforeValidator(as_written)]
Number = BeforeValidator(_not_a_flag)
Auto = BeforeValidator(lambda value: None if value == "auto" else value)
Day = Annotated[date, Field(ge=date(1700, 1, 1), le=date(2200, 12, 31))]
AutoDay = Annotated[Day | None, BeforeValidator(_as_day)]


class Section(BaseModel):
    """A group of settings. It cannot be changed, and refuses a name that it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
