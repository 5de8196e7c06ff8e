"""Kinds of contract for which most of the work of `payments` drops out.

A kernel is compiled once for each kind. It takes a `local_copy` of the contract and tells the
compiler which of its terms are nil, so the payments keep their one definition.
"""

from typing import Any, NamedTuple

from numba.core import cgutils
from numba.extending import intrinsic

from outlive.portfolio.payments import Contract
from outlive.portfolio.states import States, inlined
from outlive.portfolio.terms import NO_SPOUSE, PREMIUM, RIDER, SUM_INSURED, SURRENDER


class Features(NamedTuple):
    """What a kind of contract may have."""

    spouse: bool
    guarantee: bool
    more_than_pension: bool  # lapses, or any amount but an annuity and expenses


PLAIN_PENSION = Features(spouse=False, guarantee=False, more_than_pension=False)
COUPLES_PENSION = Features(spouse=True, guarantee=False, more_than_pension=False)
GUARANTEED_PENSION = Features(spouse=False, guarantee=True, more_than_pension=False)
ANY_PENSION = Features(spouse=True, guarantee=True, more_than_pension=False)
PLAIN_CONTRACT = Features(spouse=False, guarantee=False, more_than_pension=True)
ANY_CONTRACT = Features(spouse=True, guarantee=True, more_than_pension=True)


def _local_copy(_: Any, record: Any) -> Any:
    """Copy a record to the caller's stack, from where it must not be returned.

    No write to an array can change the copy, so the compiler reads it once and not in every year.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        cgutils.raw_memcpy(builder, copy, arguments[0], cgutils.intp_t(1), record.size)
        return copy

    return record(record), generate


local_copy: Any = intrinsic(_local_copy)


@inlined
def fits(contract: Contract, features: Features) -> bool:
    """Return whether the contract has nothing beyond these features."""
    return (
        (features.spouse or contract.spouse_cohort == NO_SPOUSE)
        and (features.guarantee or contract.guarantee_to == 0)
        and (features.more_than_pension or _is_pension(contract))
    )


@inlined
def _is_pension(contract: Contract) -> bool:
    amounts = contract.amounts
    has_others = amounts[SUM_INSURED] or amounts[RIDER] or amounts[PREMIUM] or amounts[SURRENDER]
    return not (has_others or contract.premiums_to or contract.lapse_rate)


@inlined
def restate(copy: Contract, features: Features) -> None:
    """Write as constants the terms that a contract of this kind is known to have."""
    if not features.spouse:
        copy.spouse_cohort = NO_SPOUSE
    if not features.guarantee:
        copy.guarantee_to = 0.0
    if not features.more_than_pension:
        copy.amounts[SUM_INSURED] = copy.amounts[RIDER] = 0.0
        copy.amounts[PREMIUM] = copy.amounts[SURRENDER] = 0.0
        copy.premiums_to = copy.lapse_rate = 0.0
        copy.premium_row = 0


@inlined
def reachable(values: States, features: Features) -> States:
    """Return the values, with nil for the states that this kind of contract is never in."""
    return States(
        values.both if features.spouse else 0.0,
        values.first,
        values.spouse if features.spouse else 0.0,
        values.spouse_guaranteed if features.spouse and features.guarantee else 0.0,
        values.guaranteed if features.guarantee else 0.0,
    )
