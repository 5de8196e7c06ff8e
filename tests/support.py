"""What several test modules share."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import duckdb
import numpy as np
import polars as pl
import pytest

from outlive.arrays import axis, grid, to_array
from outlive.mortality.cause_model.model import CauseModel
from outlive.mortality.data import comparability, tidy, ungrouping
from outlive.mortality.data.experience import Experience
from outlive.mortality.forecasting.models import Projections
from outlive.names import CAUSES, SEXES, in_order
from outlive.settings.keys import from_text
from outlive.settings.model import Settings
from outlive.settings.presets import PRESETS
from outlive.sources.cells.file import CAUSE_DEATHS, POPULATION, SINGLE_AGE_DEATHS, SourceFile
from outlive.sources.published import catalogue
from outlive.sources.published.grim import CAUSE_BY_CODE
from resources.files import read_folder
from resources.home import Home

ROOT = Path(__file__).parents[1]
PROGRAM = Path(sys.executable).with_name("outlive")
BOOK = """\
policy_id,sex,age,annual_payment,count,mortality_multiplier,segment,broker
007,male,65,12000,400,,retail,x
008,female,72,30500,250,0.9,retail,y
009,male,97,8000,30,,,z
"""
QUICK_BOOK = """\
policy_id,sex,age,product,annual_payment,sum_insured,annual_premium,term,deferment,count,segment
=1+1,male,65,annuity,1200,,,,,400,<script>alert(1)</script>
007,female,72,annuity,3000,,,,,250,=1+1
@3,female,61,annuity,2000,,500,,4,100,<b>bold</b> & co
4,male,62,life,,10000,200,10,,300,https://example.org
5,female,60,endowment,,5000,4900,1,,50,
"""
NO_SCENARIOS = {f"scenarios.{key.split('.')[1]}.enabled": False for key in PRESETS["default"]}
QUICK = {
    "forecast.horizon": 1,
    "simulation.paths": 0,
    "model.first_year": 2005,
    "model.min_age": 60,
    "model.causes": ["neoplasms"],
    "mcmc.effective_draws": 400,
    "mcmc.stored_draws": 200,
    "run_off.draws": 400,
    "ruin.paths": 4000,
} | NO_SCENARIOS


def skip_or_fail(reason):
    """Skip a test that lacks something from outside the repository. Under CI nothing may lack."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def flags(values):
    return [f"--set={key}={json.dumps(value).strip(chr(34))}" for key, value in values.items()]


def command(*arguments, **options):
    return subprocess.run(
        [PROGRAM, *map(str, arguments)], capture_output=True, text=True, **options
    )


@dataclass
class Warehouse:
    home: Path
    result: subprocess.CompletedProcess | None = None

    @property
    def path(self):
        return self.home / "warehouse.duckdb"

    @cached_property
    def _kept(self):
        return duckdb.connect(self.path, read_only=True)

    def frame(self, query):
        if self.result:  # a shared run, which no test changes
            return self._kept.sql(query).pl()
        with duckdb.connect(self.path, read_only=True) as connection:
            return connection.sql(query).pl()

    def column(self, query):
        return self.frame(query).to_series().to_list()

    def value(self, query):
        return self.frame(query).item()

    def copy(self, folder):
        return Warehouse(shutil.copytree(self.home, folder / "home"))

    def versions(self, release):
        """The versions of its tables, but for those that depend on the release before it."""
        query = f"select table_name, data_version from history.lineage where release = '{release}'"
        query += " and table_name not in ('starting_point', 'movements')"
        return dict(self.frame(query).rows())

    def settings(self):
        return from_text(dict(self.frame("select setting, setting_value from settings").rows()))

    def projections(self):
        names = (
            "deaths",
            "population",
            "parameters",
            "model_fit",
            "posterior_draws",
            "calibration",
            "later_deaths",
            "shock_years",
            "pooled_pace",
        )
        return Projections(self.settings(), *(self.frame(f"from {name}") for name in names))


def tables_from(folder):
    """The tables up to the ICD adjustment, made with the library alone."""
    return tables_of(list(read_folder(folder)))


def tables_of(files, settings=None):
    settings = settings or Settings()
    found = catalogue.catalogue(files, "data", settings.files)
    books, people, ages = map(found.of_kind, (CAUSE_DEATHS, POPULATION, SINGLE_AGE_DEATHS))
    raw, raw_population = (
        catalogue.cause_deaths(books, ages, settings.files),
        catalogue.merged(people),
    )
    raw_ages = catalogue.merged(ages) if ages else tidy.all_causes(raw)
    by_cause = tidy.deaths_by_cause(raw, raw_population)
    published = catalogue.published_factors(books)
    factors = comparability.choose_factors(published, settings.icd, in_order(by_cause["cause"]))
    by_age = ungrouping.population_by_age(raw_population, by_cause)
    return SimpleNamespace(
        raw=raw,
        raw_population=raw_population,
        raw_ages=raw_ages,
        factors=factors,
        deaths=comparability.adjust(by_cause, factors),
        population=tidy.population_in_bands(raw_population, by_cause),
        population_by_age=by_age,
        single_ages=ungrouping.single_age_experience(raw_ages, raw_population, by_age),
    )


def saved(name, content, encoding="utf-8"):
    """A file from text, or from a frame as CSV."""
    text = content if isinstance(content, str) else content.write_csv()
    return SourceFile(name, text.encode(encoding))


def with_age_labels(rows):
    """Figures with a column `age`, as a plain table has it."""
    first, last = pl.col("age_from"), pl.col("age_to")
    label = (
        pl.when(last.is_null())
        .then(pl.format("{}+", first))
        .when(first == last)
        .then(first.cast(pl.String))
    )
    label = label.otherwise(pl.format("{}-{}", first, last)).fill_null("unknown")
    return rows.with_columns(age=label).drop(
        "age_from", "age_to", "file", "place", "published_total", strict=False
    )


def with_cell(content, sheet, cell, value):
    """A workbook's bytes with one cell of its nth sheet changed, and nothing else."""
    kind, inner = ("", f"<v>{value}</v>")
    if isinstance(value, str):
        kind, inner = ' t="inlineStr"', f"<is><t>{value}</t></is>"
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            part = old.read(name)
            if name == f"xl/worksheets/sheet{sheet}.xml":
                new_cell = f'<c r="{cell}"{kind}>{inner}</c>'.encode()
                part, found = re.subn(rf'<c r="{cell}"[^>]*>.*?</c>'.encode(), new_cell, part)
                assert found == 1
            new.writestr(name, part)
    return out.getvalue()


def simulated(seed, sigma=(0.1, 0.2), people=200_000, alpha=(-3.0, -2.0), years=25):
    """A small simulated experience, and the model that it was drawn from."""
    u, v = np.array([[0, 0.5, -1], [0, 1, 0.2]]), np.array([[0, 0.01, -0.02], [0, -0.01, 0]])
    model = CauseModel(
        2000, 1 / 150, np.array(alpha), np.array([-0.02, -0.01]), u, v, np.array(sigma)
    )
    return drawn_from(model, np.full((years, 2), float(people)), seed), model


def drawn_from(model, population, seed):
    """Simulated deaths from any cause model, for a population (years, cells)."""
    rng, sigma, (years, cells) = np.random.default_rng(seed), model.sigma, population.shape
    calendar, factors = model.first_year + np.arange(years), np.ones((years, len(sigma) + 1))
    for k in np.flatnonzero(sigma):
        factors[:, k + 1] = rng.gamma(sigma[k] ** -2, sigma[k] ** 2, years)
    deaths = rng.poisson(model.expected_deaths(calendar, population) * factors[:, None])
    labels = grid([axis("sex", SEXES), axis("age_from", 60 + 5 * np.arange(-(-cells // 2)))])[
        :cells
    ]
    return Experience(calendar, labels, CAUSES[: len(sigma) + 1], deaths * 1.0, population)


def england_and_wales(folder):
    """The deaths, exposure, ages and years of StMoMo's table 2."""
    rows = pl.read_csv(folder / "england_wales_males.csv").filter(pl.col("age").is_between(55, 89))
    ages, years = np.arange(55, 90), np.arange(1961, 2012)
    axes = [axis("year", years), axis("age", ages)]
    return to_array(rows, "deaths", axes), to_array(rows, "exposure", axes), ages, years


def rerun(warehouse, release, selection, dask="", **options):
    """Materialise some assets as the UI would, and give the result and any failure's words."""
    import dagster as dg

    from pipelines.definitions import build_definitions
    from pipelines.instance import instance_for

    definitions = build_definitions(Home(warehouse.home), dask)
    part = dg.Definitions.merge(
        definitions, dg.Definitions(jobs=[dg.define_asset_job("part", selection)])
    )
    with instance_for(Home(warehouse.home), release) as instance:
        result = part.resolve_job_def("part").execute_in_process(
            instance=instance, partition_key=release, raise_on_error=False, **options
        )
    return result, " ".join(
        str(e.step_failure_data.error) for e in result.get_step_failure_events()
    )


def copy_data(warehouse, folder):
    """Write the data files of the latest release into a new folder, from the home's own copies."""
    folder.mkdir()
    files = warehouse.frame("select file, sha256 from input_files where role = 'data'")
    for name, sha256 in files.rows():
        shutil.copyfile(warehouse.home / "files" / sha256, folder / name)
    return folder


def quick_arguments(quick, warehouse, release="second"):
    """The arguments of `outlive run` that repeat the run `quick` in another home."""
    folder = quick.home.parent
    files = ["--portfolio", folder / "book.csv", "--yield-curve", folder / "curve.csv"]
    return ["--home", warehouse.home, "--release", release, *files, *flags(QUICK)]


def grim_csv(raw):
    """Deaths in the published CSV's layout, with persons, totals, parts and uncovered years.

    Deaths of unknown age are in the totals alone. COVID-19 is a series of its own.
    """
    cell = ["cause", "year", "sex"]
    by_age = with_age_labels(raw).with_columns(
        pl.col("age").str.replace("-", "–").replace("unknown", "Missing")
    )
    whole = pl.concat(
        [by_age, by_age.group_by(cell).agg(pl.sum("deaths"), age=pl.lit("Total"))], how="diagonal"
    )
    whole = whole.filter(pl.col("age") != "Missing")
    persons = whole.group_by("cause", "year", "age").agg(pl.sum("deaths"), sex=pl.lit("person"))
    whole = pl.concat([whole, persons], how="diagonal").select(
        grim=pl.col("cause").replace({cause: code for code, cause in CAUSE_BY_CODE.items()}),
        cause_of_death=pl.lit("A label, which may change"),
        year="year",
        sex=pl.col("sex").str.to_titlecase() + "s",
        age_group="age",
        deaths=pl.col("deaths").cast(int),
        crude_rate_per_100000=1.5,
        age_standardised_rate_per_100000=None,
    )
    parts = whole.filter(grim="GRIM0900").with_columns(grim=pl.lit("GRIM0909"))
    uncovered = whole.filter(grim="GRIM0500", year=2000).with_columns(
        year=pl.lit(1930, pl.Int64), deaths=pl.lit(None, pl.Int64)
    )
    covid = whole.filter(grim="GRIM1000", year=whole["year"].max()).with_columns(
        grim=pl.lit("GRIM1023"), deaths=pl.col("deaths") // 2
    )
    return pl.concat([parts, uncovered, whole, covid]).write_csv()


def wait_for(condition, seconds=240, pause=1.0):
    """Its first true value."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(pause)
    return found
