"""The kernels' shortcuts, and the classing of policies, change no result."""

import numpy as np
import polars as pl
import pytest

from outlive import Returns
from outlive.valuation import outcomes
from outlive.valuation.contracts import GroupedBook, classify
from outlive.valuation.fair_value import fair_value
from outlive.valuation.variance import poolable_variances
from tests.outlive.valuation.test_states import ASSUMPTIONS, BASIS, COUPLE, CURVE, policies

PENSION = {"annual_payment": 100.0, "annual_expense": 3.0, "indexation": 0.02}
WIDOWS = PENSION | COUPLE | {"reversion": 0.6}
KINDS = [
    PENSION,
    WIDOWS,
    PENSION | {"guarantee": 6.5},
    WIDOWS | {"guarantee": 6.5},
    {"product": "life", "sum_insured": 900.0, "annual_premium": 50.0, "lapse_rate": 0.05},
]
# These terms are worth nothing, but leave a contract no shortcut.
IDLE = COUPLE | {"annual_payment": 0.0, "reversion": 0.0, "guarantee": 1e-30, "lapse_rate": 1e-30}


def book_of(*rows):
    return GroupedBook(policies(*rows), BASIS, True, ASSUMPTIONS)


@pytest.mark.parametrize("row", KINDS)
def test_a_shortcut_gives_the_flows_and_the_variance_of_the_long_way(row):
    short = book_of(row)
    long = book_of(IDLE | row)
    flows = fair_value(long, CURVE).flows
    assert fair_value(short, CURVE).flows == pytest.approx(flows, rel=1e-12, abs=1e-11)
    variance = poolable_variances(long, CURVE, Returns(CURVE, 0.1))
    assert poolable_variances(short, CURVE, Returns(CURVE, 0.1)) == pytest.approx(variance, 1e-11)


def test_contracts_of_unlike_kinds_may_share_a_row_of_the_schedules():
    book = book_of(*KINDS)
    groups = outcomes.model_schedules(book, CURVE)
    assert len(groups.rows) < len(KINDS)
    expected = outcomes.expected_outcomes(
        book, groups, np.arange(len(book.q)), book.q[..., None].copy()
    )
    assert expected[0, :, :2] == pytest.approx(fair_value(book, CURVE).net_flows, abs=1e-10)


def test_classes_are_the_distinct_rows_in_order_of_appearance():
    rows = np.random.default_rng(0).integers(0, 9, (1000, 3)) / 4
    first, class_of = classify(pl.DataFrame(rows))
    assert list(first) == sorted(np.unique(rows, axis=0, return_index=True)[1])
    assert (rows[first[class_of]] == rows).all()


def test_unlike_rows_with_one_hash_are_not_put_in_one_class(monkeypatch):
    monkeypatch.setattr(pl.DataFrame, "hash_rows", lambda _: pl.Series([7] * 4, dtype=pl.UInt64))
    first, class_of = classify(pl.DataFrame({"age": [60, 61, 60, 60], "term": [5, 5, 5, 6]}))
    assert list(first) == [0, 1, 3]
    assert list(class_of) == [0, 1, 0, 2]
