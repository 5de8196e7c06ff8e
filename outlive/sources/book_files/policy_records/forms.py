"""The headings of policy records, with one life a row or with a man and a woman."""

from dataclasses import replace

import polars as pl

from outlive.names import OLDEST_AGE, SEXES
from outlive.sources.book_files import portfolio_file
from outlive.sources.book_files.form import SEX, Form
from outlive.sources.book_files.periods import periodic_names
from outlive.sources.book_files.unknown_columns import COUNT, STATUS, Bearing, Concern, Topic
from outlive.sources.cells.grid import ROW
from outlive.sources.cells.headings import Vocabulary
from outlive.sources.cells.numbers import Number
from outlive.sources.cells.table import TextTable

_OF_A_LIFE = {
    "date_of_birth": "dob birth_date born",
    "entry_age": "age_at_entry age_entry start_age age_at_start",
    "issue_age": "age age_at_issue age_at_inception age_at_commencement age_at_purchase",
    "exit_age": "age_at_exit age_exit end_age",
    "time_observed": "time years_observed observation_time follow_up follow_up_years "
    "survival_time annuity_expired",
    "time_of_death": "death_time time_to_death",
    "died": "dead is_dead death deceased death_flag death_indicator event",
    "date_of_death": "dod death_date died_on date_died deceased_date date_deceased",
    "date_notified": "notified notified_date notification_date date_of_notification "
    "date_reported reported_date death_notified death_reported",
}
_OF_A_POLICY = {
    "policy_id": "id policy policy_no policy_num policy_number policy_ref pol_id pol_no pol_num "
    "contract_id contract_no contract_number member_id member_no member_number",
    "entry_date": "date_of_entry entry entered date_entered start_date date_joined "
    "exposure_start observation_start",
    "issue_date": "date_of_issue date_issued issued_date policy_issue_date inception_date "
    "commencement_date purchase_date",
    "exit_date": "date_of_exit exit exited date_exited date_left term_date termination_date "
    "date_of_termination cessation_date exposure_end observation_end",
    "status": "reason exit_reason reason_for_exit exit_type exit_cause cause_of_exit exit_status "
    "mode_of_exit termination_reason decrement policy_status member_status",
    "extract_date": "date_of_extract date_extracted as_at as_at_date as_of_date",
    "annual_payment": "annual_annuity annual_pension annual_amount annual_benefit yearly_payment "
    f"payment_pa annuity_pa pension_pa {periodic_names('payment pension annuity amount benefit')}",
    "sum_insured": "sum_assured face_amount death_benefit",
    "product": "product_type",
    **dict.fromkeys(("amount", "segment", "mortality_multiplier"), ""),
}
AMOUNTS = ("annual_payment", "amount", "sum_insured")  # the first above 0 is a life's amount
TIMES = ("time_observed", "exit_age", "time_of_death")
EVENT_DATES = (
    "entry_date",
    "issue_date",
    "exit_date",
    "date_of_death",
    "date_notified",
    "extract_date",
)
_YEARS = Number(None, 0, OLDEST_AGE, need=f"years from 0 to {OLDEST_AGE}")
NUMBERS = {
    **dict.fromkeys(("entry_age", "issue_age", *TIMES), _YEARS),
    **dict.fromkeys(AMOUNTS, Number(None, 0, 1e15, need="an amount of 0 or more", is_money=True)),
    "mortality_multiplier": Number(1, 0, 50),
}
_REQUIRED = (
    ("date_of_birth", "entry_age", "issue_age"),
    ("exit_date", "date_of_death", *TIMES),
    ("status", "died", "date_of_death", "time_of_death"),
)
_ENDINGS = "death died dead dod exit end lapse* surrender* cancel* ceased censor*"
_BEARING = Bearing(
    topics=(
        Topic("status*", STATUS),
        Topic("notif* reported advised", Concern("may date a notice", "date_notified"), "dates"),
        Topic(f"{_ENDINGS} start from to", Concern("may cut the exposure short"), "dates"),
        Topic(_ENDINGS, Concern("may say who died or left"), "flags"),
        Topic("weight* count lives", COUNT, "counts"),
        Topic("unit units", Concern("may be the unit of the times or the amounts")),
    ),
    harmless="premium premiums reserve expected",
)

ONE_LIFE = Form(
    Vocabulary(_OF_A_POLICY | {"sex": "gender"} | _OF_A_LIFE),
    numbers=NUMBERS,
    dates=(),
    required=[["sex"], *_REQUIRED],
    hints={
        **dict.fromkeys(("multiplier", "loading"), "mortality_multiplier"),
        **dict.fromkeys(("pension", "annuity"), "annual_payment"),
    },
    prepare=lambda _: None,
    bearing=_BEARING,
    prefer=portfolio_file.FORM.prefer,
    event_dates=("date_of_birth", *EVENT_DATES),
)


def _of_sex(sex: str, name: str) -> str:
    """Return the ways to head one sex's column, such as `EntryAgeM` and `male_entry_age`."""
    stems = (name, *_OF_A_LIFE[name].split())
    return " ".join(f"{stem}_{sex} {stem}_{sex[0]} {sex}_{stem}" for stem in stems)


_BY_SEX = {f"{sex}_{name}": _of_sex(sex, name) for sex in SEXES for name in _OF_A_LIFE}
COUPLES = replace(
    ONE_LIFE,
    vocabulary=Vocabulary(_OF_A_POLICY | _OF_A_LIFE | _BY_SEX),
    numbers={},  # which are parsed once the lives are parted
    required=[
        *([f"{sex}_{name}" for name in _REQUIRED[0]] for sex in SEXES),
        [*_REQUIRED[1], *(f"male_{name}" for name in _REQUIRED[1][1:])],
        *([f"{sex}_{name}" for name in _REQUIRED[2][1:]] for sex in SEXES),
    ],
)


def part_couples(table: TextTable, headings: dict[str, str]) -> dict[str, str]:
    """Give each life of a couple a row of its own, and return the headings of the new columns."""
    shared = ["time_observed"]
    for sex in SEXES:
        # The two are observed together, so a time that is given for only one sex is of both.
        others = [f"{other}_time_observed" for other in SEXES if other != sex]
        if not table.cells[others[0]].count() and table.cells[f"{sex}_time_observed"].count():
            shared.append(f"{sex}_time_observed")
            table.skipped.append(f"{headings[shared[-1]]!r} is taken as the time of both lives")
    cells = table.cells.with_columns(time_observed=pl.coalesce(shared))
    lives = [
        cells.with_columns(
            *(pl.coalesce(f"{sex}_{name}", name).alias(name) for name in _OF_A_LIFE),
            pl.lit(sex).alias(SEX.meta.output_name()),
            place=pl.format("{} ({})", table.place, pl.lit(sex)),
        )
        for sex in SEXES
    ]
    table.cells = pl.concat(lives).drop(list(_BY_SEX)).sort(ROW, maintain_order=True)
    table.skipped.append("each row is taken as two independent lives, a man and a woman")
    return {
        name.partition("_")[2] if name in _BY_SEX else name: heading
        for name, heading in headings.items()
    }
