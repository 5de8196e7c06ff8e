import numpy as np
import polars as pl
import pytest

from data_checks.experience import one_level_fits_the_book
from outlive import InputError
from outlive.arrays import axis, grid
from outlive.names import SEXES
from outlive.portfolio.own_experience import fit_level, level_in_use
from outlive.settings.keys import resolve
from outlive.settings.model import FileSettings
from outlive.sources.book_files.experience_file import read_experience
from outlive.sources.cells.file import SourceFile
from outlive.sources.inspection import describe

TABLE = grid(
    [axis("year", [2014, 2015]), axis("sex", SEXES), axis("age", range(60, 80))]
).with_columns(q=0.01 * 1.1 ** (pl.col("age") - 60))
RATE = pl.col("q") / (1 - pl.col("q") / 2)
# 2015 was a bad year for everyone.
OUTTURN = pl.when(year=2015).then(1.2).otherwise(1)
NATION = TABLE.with_columns(population=1e5, deaths=1e5 * RATE * OUTTURN)


def read(text):
    return read_experience(SourceFile("own.csv", text.encode())).rows


def level(multiplier, seed, **columns):
    means = TABLE.select(500 * multiplier * RATE * OUTTURN).to_series()
    rows = TABLE.drop("q").with_columns(
        exposure=500, deaths=np.random.default_rng(seed).poisson(means), **columns
    )
    return fit_level(read(rows.write_csv()), TABLE, NATION, resolve({}))


def warnings(found):
    return one_level_fits_the_book.find(
        {"experience_level": found, "fitted_terms": found.clear()}
    ).lines


def test_the_interval_covers_the_true_level():
    rows = pl.concat(level(0.8, seed).filter(dimension="all") for seed in range(40))
    assert rows["estimate"].mean() == pytest.approx(0.8, abs=0.012)
    assert rows["estimate"].std() == pytest.approx(rows["sd"].mean(), rel=0.3)
    assert 0.78 < ((rows["q05"] < 0.8) & (rows["q95"] > 0.8)).mean() < 1


def test_a_difference_by_sex_is_pointed_out_until_multipliers_explain_it():
    by_sex = pl.when(sex="male").then(0.6).otherwise(1)
    assert [line[:8] for line in sorted(warnings(level(by_sex, 0)))] == ["sex fema", "sex male"]
    explained = level(by_sex, 0, mortality_multiplier=by_sex)
    assert not warnings(explained)
    assert level_in_use(explained)[0] == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "1990,male,70,100,2",
            r"own.csv has years outside the life tables, 2014 to 2015:\n  row 2: 1990",
        ),
        ("2014,male,70,100,2.5", "row 2: deaths is '2.5', but must be a whole number of lives"),
        ("2014,male,70,2,100", "within reach of the exposure"),
        ("2014,male,70,,1", "exposure is '', but must be filled in"),
        ("2014,male,70,0,0", "has no exposure"),
    ],
)
def test_refusals(row, message):
    with pytest.raises(InputError, match=message):
        fit_level(read(f"year,sex,age,exposure,deaths\n{row}"), TABLE, NATION, resolve({}))


def test_subtotals_are_not_counted_twice():
    text = "year,sex,age,exposure,deaths,segment\n"
    text += "2015,M,70,9,1,a\n2015,M,70,9,2,b\n2015,M,70,18,3,Total\n2015,M,Total,18,3,a\n"
    text += "2015,Persons,70,18,3,a\n2015,F,100+,9,4,All\n"
    assert read(text)["deaths"].to_list() == [1, 2, 4]
    assert "7 deaths in 27 years" in describe(SourceFile("a", text.encode()), FileSettings())
