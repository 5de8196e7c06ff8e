"""A slow projection of one policy, over every pair of months in which its two lives may die.

It pays each instalment on its own date, and shares no code with the library. Dates are counted in
months from the valuation date. A life that dies in month k is alive on dates 0 … k.
"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import polars as pl

BLANK = {
    "sex": "male",
    "exact_age": 80.0,
    "product": "annuity",
    "count": 1,
    "payments_per_year": 12,
    "mortality_multiplier": 1.0,
    **dict.fromkeys(("deferment", "indexation", "payment_cv", "reserve", "cause_benefit"), 0.0),
    **dict.fromkeys(("annual_payment", "sum_insured", "annual_premium"), 0.0),
    **dict.fromkeys(("term", "benefit_cause", "risk_group", "guarantee", "payment_timing")),
    **dict.fromkeys(("spouse_sex", "spouse_exact_age", "reversion", "joint_life", "is_cpi_linked")),
    **dict.fromkeys(("annual_expense", "lapse_rate", "surrender_value", "duration")),
    "premium_basis": None,
}


def as_policies(*rows):
    """Return the table of these policies, with whatever they leave out blank."""
    frame = pl.DataFrame([BLANK | row for row in rows], infer_schema_length=None)
    frame = frame.select(column for column in frame if column.count())
    needed = {"term": float, "benefit_cause": str, "risk_group": str}
    lacking = [pl.lit(None, kind).alias(name) for name, kind in needed.items() if name not in frame]
    return frame.with_columns(*lacking, age=pl.col("exact_age").round())


def yearly_q(hazards, sex, age, multiplier=1.0):
    """Return a life's probability of death in each year, from hazards (years, sexes, ages)."""
    q = []
    for year, by_sex in enumerate(hazards):
        by_age = np.append(-np.expm1(-by_sex[["female", "male"].index(sex)]), 1)
        of_table = np.interp(age + year, np.arange(122), by_age)
        q.append(1 if of_table == 1 else min(of_table * multiplier, 1))
    return np.array(q)


def months_of_death(q, from_year=0):
    """Return the probability of dying in each month, for a life alive at this year's start."""
    q = np.where(np.arange(len(q)) < from_year, 0, q)
    alive = np.cumprod(np.append(1, 1 - q[:-1]))
    return np.repeat(alive * q / 12, 12)


def joint_months_of_death(first_q, spouse_q, share):
    """Return the probabilities (first life's month, spouse's month).

    Each year a common accident kills both at once. Failing that they die independently.
    """
    joint = np.zeros((12 * len(first_q),) * 2)
    both_alive = 1.0
    for year in range(len(first_q)):
        months = np.arange(12 * year, 12 * year + 12)
        accident = share * min(first_q[year], spouse_q[year])
        joint[months, months] += both_alive * accident / 12
        if accident == 1:
            break
        first_alone = (first_q[year] - accident) / (1 - accident)
        spouse_alone = (spouse_q[year] - accident) / (1 - accident)
        first_later = (1 - first_alone) * months_of_death(first_q, year + 1)
        spouse_later = (1 - spouse_alone) * months_of_death(spouse_q, year + 1)
        both_alive *= 1 - accident
        joint[np.ix_(months, months)] += both_alive * first_alone * spouse_alone / 144
        joint[months, :] += both_alive * first_alone / 12 * spouse_later
        joint[:, months] += both_alive * spouse_alone / 12 * first_later[:, None]
        both_alive *= (1 - first_alone) * (1 - spouse_alone)
    return joint


def on_scale(scale, duration):
    """Return a scale's mean over the twelve months from this duration."""
    scale = np.atleast_1d(scale)
    policy_years = (round(12 * duration) + np.arange(12)) // 12
    return scale[np.minimum(policy_years, len(scale) - 1)].mean()


def project(row, hazards, settings, cpi=None):
    """Return a policy's expected payments, as {kind: [(year, date, amount), …]}.

    `settings` is a dict by dotted key, and `cpi` has the rise in prices in each year.
    """
    policy = SimpleNamespace(**BLANK | row)
    years = len(hazards)
    last = 12 * years

    def of_product(name, default=0):
        return settings.get(f"products.{policy.product}.{name}", default)

    first_q = yearly_q(hazards, policy.sex, policy.exact_age, policy.mortality_multiplier)
    deaths = months_of_death(first_q)
    # The probability that the first life dies in a month, and the spouse is alive on a date.
    with_spouse = np.zeros((last, last + 1))
    if policy.spouse_sex:
        spouse_q = yearly_q(hazards, policy.spouse_sex, policy.spouse_exact_age)
        joint = joint_months_of_death(first_q, spouse_q, settings.get("dependence.couple_share", 0))
        with_spouse[:, :last] = joint[:, ::-1].cumsum(axis=1)[:, ::-1]

    is_annuity = policy.product == "annuity"
    vesting = round(12 * policy.deferment)
    end = last if policy.term is None else vesting + round(12 * policy.term)
    guarantee_end = vesting + round(12 * (policy.guarantee or 0))
    premiums_end = vesting if is_annuity and vesting else end
    step = 12 // policy.payments_per_year
    reversion = policy.reversion or 0
    duration = policy.duration or 0

    cpi = np.full(years, settings.get("inflation.cpi", 0.025)) if cpi is None else cpi
    prices = np.cumprod(np.append(1, 1 + cpi))
    index = (1 + policy.indexation) ** np.arange(years + 1) * (
        prices if policy.is_cpi_linked else 1
    )
    rise = settings.get("inflation.expenses", 0)
    expense_index = prices if rise == "CPI" else (1 + rise) ** np.arange(years + 1)
    expense = policy.annual_expense
    expense = of_product("annual_expense") if expense is None else expense

    lapse_scale = of_product("lapse_rate") if policy.lapse_rate is None else policy.lapse_rate
    lapses = np.array([on_scale(lapse_scale, duration + year) for year in range(years)])
    if policy.lapse_rate is None and not of_product("lapses_in_payment", True):
        lapses[12 * np.arange(1, years + 1) > vesting] = 0
    lapses[12 * np.arange(1, years + 1) >= end] = 0
    not_lapsed = np.cumprod(np.append(1, 1 - lapses))
    not_lapsed_at_death = np.repeat(not_lapsed[:-1], 12)

    def chances(date, year):
        """Return the probabilities of who is alive on a date, with the policy not lapsed."""
        widowed = with_spouse[:date, date] * not_lapsed_at_death[:date]
        died = deaths[:date] * not_lapsed_at_death[:date]
        first = deaths[date:].sum() * not_lapsed[year]
        both = with_spouse[date:, date].sum() * not_lapsed[year]
        return SimpleNamespace(
            first=first,
            both=both,
            holder=both if policy.joint_life and not reversion else first,
            widowed=widowed.sum(),
            widowed_in_deferment=widowed[:vesting].sum(),
            died_since_vesting=died[vesting:].sum(),
        )

    def premium_rate(age):
        prefix = f"products.{policy.product}.premium_steps."
        steps = {int(key.removeprefix(prefix)): settings[key] for key in settings if prefix in key}
        return np.exp(np.interp(int(age), list(steps), np.log(list(steps.values()))))

    flows = defaultdict(list)
    for start in range(vesting, min(end, last), step):
        date = start if policy.payment_timing == "advance" else start + step
        if date > min(end, last):
            break
        year = (date if policy.payment_timing == "advance" else date - 1) // 12
        alive = chances(date, year)
        if start < guarantee_end:
            share = alive.first + alive.died_since_vesting + reversion * alive.widowed_in_deferment
        elif policy.joint_life:
            share = alive.both + reversion * (alive.first - alive.both + alive.widowed)
        else:
            share = alive.first + reversion * alive.widowed
        instalment = policy.annual_payment * index[year] * step / 12
        flows["annuities"].append((year, date, share * instalment))

    for date in range(0, min(end, last), step):
        year = date // 12
        alive = chances(date, year)
        # A policy costs money for as long as anything may still be paid on it.
        widowed = alive.widowed if reversion else 0
        if vesting <= date < guarantee_end:
            widowed = alive.widowed_in_deferment if reversion else 0
            on_books = alive.first + alive.died_since_vesting + widowed
        else:
            on_books = alive.holder + widowed
        flows["expenses"].append((year, date, on_books * expense * expense_index[year] * step / 12))
        if date < premiums_end:
            premium = policy.annual_premium * step / 12
            if policy.premium_basis == "stepped":
                premium *= premium_rate(policy.exact_age + year) / premium_rate(policy.exact_age)
            flows["premiums"].append((year, date, alive.holder * premium))

    for month in range(0 if is_annuity else vesting, min(end, last)):
        year = month // 12
        claims = deaths[month] * not_lapsed[year] * policy.sum_insured * index[year]
        flows["death_benefits"].append((year, 12 * year + 12, claims))
    if policy.product == "endowment":
        year = (end - 1) // 12
        maturing = chances(end, year).first * policy.sum_insured * index[year]
        flows["maturities"].append((year, end, maturing))

    for year in range(years):
        value = policy.surrender_value
        if value is None:
            benefit = policy.annual_payment if is_annuity else policy.sum_insured
            value = benefit * index[year] * on_scale(of_product("surrender_value"), duration + year)
        leaving = chances(12 * year + 12, year).holder * lapses[year]
        flows["surrenders"].append((year, 12 * year + 12, leaving * value))
    return flows


def by_year(payments, forces):
    """Return the amount paid in each year, and its present value at these yearly forces."""
    log_discount = -np.cumsum(np.append(0, np.repeat(forces / 12, 12)))
    amounts = np.zeros(len(forces))
    values = np.zeros(len(forces))
    for year, date, amount in payments:
        amounts[year] += amount
        values[year] += amount * np.exp(log_discount[date])
    return amounts, values
