"""Every digit that the report shows is the figure's own."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from outlive.report.blocks import year_axis
from outlive.report.figures import amount, roughly, rounded

SIZES = {"": 1, "million": 10**6, "billion": 10**9, "trillion": 10**12}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (2_261_462, "2.3 million"),
        (226_146_200, "230 million"),
        (999_600, "1.0 million"),
        (12_345, "12,000"),
        (56.78, "57"),
        (5.678, "5.7"),
        (0.004321, "0.0043"),
    ],
)
def test_an_error_has_two_figures(value, text):
    assert roughly(value) == text


@pytest.mark.parametrize("write", [amount, rounded, roughly])
@given(mantissa=st.floats(-10, 10), power=st.integers(-3, 13))
def test_a_figure_is_right_to_its_last_digit(write, mantissa, power):
    value = mantissa * 10**power
    digits, _, name = write(value).replace(",", "").replace("−", "-").partition(" ")
    shown = Decimal(digits)
    # After "about", the zeros that end a whole number only hold places.
    last = shown.normalize() if write is roughly and "." not in digits else shown
    half_a_step = 10.0 ** last.as_tuple().exponent / 2
    assert abs(float(shown) - value / SIZES[name]) <= half_a_step + 1e-15 * abs(float(shown))


def test_a_short_axis_has_no_tick_between_years():
    assert year_axis([2020, 2021])["dtick"] == 1
    assert "dtick" not in year_axis(range(2020, 2060))
