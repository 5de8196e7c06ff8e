"""What every section of the settings is built from."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


Number = BeforeValidator(_not_a_flag)
Auto = BeforeValidator(lambda value: None if value == "auto" else value)


class Section(BaseModel):
    """A group of settings. It cannot be changed, and refuses a name that it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
