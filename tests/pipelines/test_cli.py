import json
import re
import shutil
import subprocess
import sys
import tomllib
from datetime import date

import duckdb
import pytest

from outlive.names import ROLES
from pipelines.settings import load_settings
from tests.support import command

QUERY = "select '007' as id, 1234567.125::double as x, null as gap, 0.5 as d"


def sql(quick, *arguments):
    return command("sql", *arguments, "--home", quick.home)


def test_formats(quick):
    assert sql(quick, QUERY).stdout.splitlines()[2].split() == ["007", "1234567.125", "0.5"]
    assert sql(quick, QUERY, "--format", "csv").stdout == "id,x,gap,d\n007,1234567.125,,0.5\n"
    rows = json.loads(sql(quick, QUERY, "--format", "json").stdout)
    assert rows == [{"id": "007", "x": 1234567.125, "gap": None, "d": 0.5}]
    assert sql(quick, "from provisions").stdout.split()[:3] == ["measure", "level", "value"]
    assert sql(quick, "select '=1+1' as a, -1 as b", "--format", "csv").stdout == "a,b\n'=1+1,-1\n"


@pytest.mark.parametrize(
    "query", ["select * from risk", "delete from history.deaths", "copy (select 1) to 'x.csv'"]
)
def test_a_bad_query_is_a_wrong_call(quick, query):
    result = sql(quick, query)
    assert (result.returncode, result.stdout) == (2, "")
    assert "Traceback" not in result.stderr


def test_no_warehouse_and_a_newer_one(quick, tmp_path):
    result = command("sql", "select 1", "--home", tmp_path)
    assert result.returncode == 1
    assert "outlive run" in result.stderr
    with duckdb.connect(shutil.copy(quick.path, tmp_path)) as connection:
        connection.execute("update warehouse_format set format_version = 99")
    assert "has format 99" in command("sql", "select 1", "--home", tmp_path).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "model.frist_year=1990"], "Did you mean model.first_year?"),
        (["--data", "nowhere"], "is not a folder"),
        (["--portfolio", "nothing.csv"], "is not a file"),
        (["--config", "nothing.toml"], "cannot be read"),
        (["--preset", "theses"], "'thesis'"),
        (["--release", "a/b"], "use up to 80 letters"),
    ],
)
def test_wrong_calls(tmp_path, arguments, message):
    result = command("run", *arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_help_and_sql_start_without_the_heavy_libraries():
    code = "import sys, pipelines.cli, pipelines.query; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "duckdb" in loaded
    assert not {"dagster", "great_expectations", "numba", "polars", "scipy"} & set(loaded)


def test_init_writes_files_that_work_and_overwrites_nothing(tmp_path):
    assert command("init", cwd=tmp_path).returncode == 0
    config, book = tmp_path / "outlive.toml", tmp_path / "portfolio.csv"
    day = load_settings(config, []).valuation.date
    assert (day.month, day.day) == (6, 30)
    assert 0 <= (date.today() - day).days <= 365
    expected = load_settings(None, [], portfolio=book, valuation_date=day)
    assert load_settings(config, []) == expected
    assert "3, for 42 lives" in command("inspect", book).stdout

    # Each default that is shown is the real one.
    shown = config.read_text().partition("# A comparability factor of your own")[0]
    paths = "|".join(ROLES)
    config.write_text(re.sub(rf"(?m)^# (?!(?:{paths}) )(\w+ = \S)", r"\1", shown))
    assert len(tomllib.loads(config.read_text())["model"]) == 9
    assert load_settings(config, []) == expected
    again = command("init", cwd=tmp_path)
    assert (again.returncode, "Nothing was written" in again.stderr) == (2, True)


def test_inspect_refuses_as_a_run_would(tmp_path):
    (tmp_path / "book.csv").write_text("id,gender,dob,annual_payment\n1,M,01/02/1950,9\n")
    result = command("inspect", "book.csv", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (1, "")
    assert "row 2: date_of_birth is '01/02/1950', and day and month" in result.stderr
    result = command("inspect", "book.csv", "--set", "files.date_order=month_first", cwd=tmp_path)
    assert "1950-01-02" in result.stdout
