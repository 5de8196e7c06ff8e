"""The settings of the calibrated model's long run."""

from typing import Annotated

from pydantic import Field, field_validator

from outlive.settings.base import Auto, Number, Section

_FASTEST_IMPROVEMENT = 0.05
_FASTEST_WORSENING = 0.02


class LongRunSettings(Section):
    """The pace of improvement to which the calibrated model converges."""

    pooling: bool = True
    """Draw each band's pace, over the years, towards that of other populations."""
    long_term_rate: Annotated[Annotated[float, Number] | None, Auto] = None
    """Yearly improvement in the long run, up to age 85: 0.015 is 1.5%. Auto: the model's."""
    convergence_years: Annotated[int, Field(ge=1, le=100), Number] = 20
    """Years after the last one fitted by which the pace has reached long_term_rate."""

    @field_validator("long_term_rate")
    @classmethod
    def _is_a_fraction(cls, rate: float | None) -> float | None:
        if rate is not None and not -_FASTEST_WORSENING <= rate <= _FASTEST_IMPROVEMENT:
            raise ValueError(
                f"It must be a fraction from {-_FASTEST_WORSENING} to {_FASTEST_IMPROVEMENT}: "
                "for 1.5% a year, write 0.015"
            )
        return rate
