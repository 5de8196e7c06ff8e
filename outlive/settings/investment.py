"""The settings for the assets and their returns."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from outlive.arrays import correlation_matrix
from outlive.names import RISK_FREE
from outlive.settings.base import Auto, Number, Section

WHY_NOT_STUDENT = (
    "Student returns give a present value an infinite mean, so it has no TVaR and no bounds. "
    "For heavier tails than the normal's, choose laplace"
)


def is_student(distribution: object) -> bool:
    """Return whether this is a name for Student's distribution."""
    name = str(distribution).lower()
    return name == "t" or name.startswith("student")


def _not_student(value: Any) -> Any:
    if is_student(value):
        raise ValueError(WHY_NOT_STUDENT)
    return value


class InvestmentSettings(Section):
    """The assets in which the provision is invested."""

    assets: Annotated[list[str], Field(min_length=1)] = ["credit", "equities"]
    """The risky assets. These and their figures are an illustration: give your own."""
    excess_returns: list[Annotated[float, Field(ge=-0.2, le=0.2), Number]] = [0.01, 0.04]
    """Each one's expected yearly return above the yield curve's."""
    volatilities: list[Annotated[float, Field(gt=0, le=0.5), Number]] = [0.04, 0.16]
    """The yearly standard deviation of each one's log-return."""
    correlation: float | list[list[float]] = 0.3
    """Of every pair of them, or as a matrix."""
    mix: list[Annotated[float, Field(ge=0), Number]] = [0.4, 0.1]
    """Each one's constant share. The rest earns the yield curve's forward rates, with no risk."""
    mean_reversion: Annotated[float, Field(ge=0, le=5), Number] = 0
    """The yearly force that pulls the mix's cumulative return back to its mean. 0 is none."""
    distribution: Annotated[Literal["normal", "laplace"], BeforeValidator(_not_student)] = "normal"
    """Of the log-returns. `laplace` has the same variance, but an uncertain volatility."""
    assets_held: Annotated[Annotated[float, Field(gt=0), Number] | None, Auto] = None
    """The money held, for the mix with which it is likeliest to suffice. Auto: no such mix."""

    @model_validator(mode="after")
    def _describes_each_asset(self) -> Self:
        if len({*self.assets, RISK_FREE}) <= len(self.assets):
            raise ValueError(f"investment.assets need names of their own, other than {RISK_FREE}")
        for name in ("excess_returns", "volatilities", "mix"):
            if len(getattr(self, name)) != len(self.assets):
                raise ValueError(f"investment.{name} needs a number for each of {self.assets}")
        if sum(self.mix) > 1 + 1e-9:
            raise ValueError(f"investment.mix sums to {sum(self.mix):.12g}, and can be at most 1")
        if correlation_matrix(self.correlation, len(self.assets)) is None:
            raise ValueError(
                "investment.correlation must make a symmetric, positive definite matrix, with a "
                "row for each asset and ones on its diagonal"
            )
        return self
