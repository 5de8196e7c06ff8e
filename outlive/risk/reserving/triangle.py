"""A run-off triangle of incremental claims, its chain ladder, and its linear predictors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from outlive.arrays import Flags, Floats, Ints
from outlive.errors import InputError
from outlive.risk.arguments import as_floats

Predictor = Literal["chain_ladder", "hoerl", "trend"]
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class Triangle:
    """Incremental claims (origins, delays), with NaN in the cells that are still to come.

    The known cells end on one diagonal. There is no tail beyond the last delay.
    """

    claims: Floats

    @classmethod
    def from_rows(cls, rows: ArrayLike) -> "Triangle":
        """Make a triangle from each origin's claims, oldest first. Rows may be of any length."""
        try:
            arrays = [as_floats("Each row", row) for row in rows]  # type: ignore[union-attr]
        except TypeError:
            arrays = []
        if not arrays or any(row.ndim != 1 for row in arrays):
            raise InputError("A triangle needs a row of incremental claims for each origin.")
        claims = np.full((len(arrays), max(map(len, arrays))), np.nan)
        for origin, row in enumerate(arrays):
            claims[origin, : len(row)] = row
        return cls(claims)

    def __post_init__(self) -> None:
        object.__setattr__(self, "claims", as_floats("claims", self.claims))
        if self.claims.ndim != 2 or min(self.claims.shape) < 2:
            raise InputError("A triangle needs at least two origins and two delays.")
        self.refuse(np.isinf(self.claims), "is infinite. Give a finite amount")
        is_missing = (self.periods_ahead <= 0) & ~self.is_known
        self.refuse(is_missing, "is missing, though a cell as late is known. Give 0 for no claims")
        if not (self.is_known[-1, 0] and self.is_known[0, -1]):
            raise InputError("The last origin or delay has no known cell. Leave it out.")

    @property
    def is_known(self) -> Flags:
        """Whether each cell has been observed."""
        return ~np.isnan(self.claims)

    @property
    def periods_ahead(self) -> Ints:
        """The periods from the latest known diagonal to each cell."""
        diagonal = np.indices(self.claims.shape).sum(axis=0)
        return diagonal - diagonal[self.is_known].max(initial=0)

    def refuse(self, is_bad: Flags, reason: str) -> None:
        """Raise an error that names the first bad cell, if there is one."""
        if is_bad.any():
            origin, delay = np.argwhere(is_bad)[0]
            raise InputError(f"Row {origin + 1}, column {delay + 1} of the triangle {reason}.")

    def development(self) -> tuple[Floats, Floats]:
        """Return the claims before each delay but the first, and at it, of origins that reach it.

        The chain ladder's factor is their sum over the first of them.
        """
        claims = np.nan_to_num(self.claims)
        earlier = claims.cumsum(axis=1)[:, :-1] * self.is_known[:, 1:]
        return earlier.sum(axis=0), claims[:, 1:].sum(axis=0)

    def design(self, predictor: Predictor, is_used: Flags) -> tuple[Floats, Floats]:
        """Return designs of full rank for the known cells in use, and for the future ones."""
        origin, delay = np.nonzero(is_used)
        by_origin = np.eye(self.claims.shape[0])[origin]
        by_delay = np.eye(self.claims.shape[1])[delay]
        terms = {
            "chain_ladder": [by_origin, by_delay],
            "hoerl": [by_origin, np.log(delay + 1), delay],
            "trend": [by_delay, origin + delay],
        }
        if predictor not in terms:
            raise InputError(
                f"predictor must be chain_ladder, hoerl or trend, and {predictor!r} is not."
            )
        design = np.column_stack(terms[predictor])
        is_known = self.is_known[is_used]
        _, sizes, directions = np.linalg.svd(design[is_known], full_matrices=False)
        basis = directions[sizes > _NEGLIGIBLE].T
        reduced = design @ basis
        is_identified = np.allclose(reduced @ basis.T, design, atol=_NEGLIGIBLE)
        if not is_identified or is_known.sum() <= basis.shape[1]:
            raise InputError(
                f"The triangle's {is_known.sum()} usable cells are too few for the predictor "
                f"{predictor}. Give more periods, or choose another predictor."
            )
        return reduced[is_known], reduced[~is_known]


def shares_by_delay(ratios: Floats) -> Floats:
    """Return the share reported by each delay, from the inverse development factors (..., D−1)."""
    shares = np.cumprod(ratios[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([shares, np.ones((*ratios.shape[:-1], 1))], axis=-1)


def require_triangle(triangle: object) -> None:
    """Refuse anything but a `Triangle`."""
    if not isinstance(triangle, Triangle):
        raise InputError("triangle must be a Triangle. Make one with Triangle.from_rows.")
