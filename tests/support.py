"""What several test modules share."""

import io
import re
import subprocess
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import duckdb

from outlive.mortality import comparability, tidy
from outlive.sources import catalogue
from resources.files import read_folder

ROOT = Path(__file__).parents[1]
BOOK = """\
policy_id,sex,age,annual_payment,count,mortality_multiplier,segment,broker
007,male,65,12000,400,,retail,x
008,female,72,30500,250,0.9,retail,y
009,male,97,8000,30,,,z
"""
QUICK = {"forecast.horizon": 1, "simulation.paths": 0}


def command(*arguments, **options):
    program = Path(sys.executable).with_name("outlive")
    return subprocess.run(
        [program, *map(str, arguments)], capture_output=True, text=True, **options
    )


@dataclass
class Warehouse:
    home: Path
    result: subprocess.CompletedProcess | None = None

    @property
    def path(self):
        return self.home / "warehouse.duckdb"

    def frame(self, query):
        with duckdb.connect(self.path, read_only=True) as connection:
            return connection.sql(query).pl()

    def column(self, query):
        return self.frame(query).to_series().to_list()

    def value(self, query):
        return self.frame(query).item()


def tables_from(folder):
    """The tables up to the ICD adjustment, made with the library alone."""
    found = catalogue.readings(read_folder(folder))
    books, people, ages = ([r for r in found if r.kind == kind] for kind in catalogue.NEEDED)
    raw, raw_population, raw_ages = map(catalogue.published_rows, (books, people, ages))
    factors = comparability.choose_factors(catalogue.published_factors(books), {})
    return SimpleNamespace(
        raw=raw,
        raw_population=raw_population,
        raw_ages=raw_ages,
        factors=factors,
        deaths=comparability.adjust(tidy.deaths_by_cause(raw, raw_population), factors),
        population=tidy.sum_into_bands(raw_population, "population", raw),
        single_ages=tidy.single_age_experience(raw_ages, raw_population),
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
