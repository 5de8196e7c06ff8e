import ast

import pytest

from tests.support import ROOT

BELOW = {
    "pipelines": {"assets", "data_checks", "resources", "warehouse", "outlive"},
    "assets": {"resources", "warehouse", "outlive"},
    "data_checks": {"resources", "warehouse", "outlive"},
    "resources": {"warehouse", "outlive"},
    "warehouse": {"outlive"},
    "outlive": set(),
}


def imports(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module.split(".")[0])
    return found


@pytest.mark.parametrize("package", BELOW)
def test_imports_run_one_way(package):
    assert imports(package) & set(BELOW) <= {package, *BELOW[package]}


def test_the_library_stands_alone():
    assert not imports("outlive") & {"dagster", "duckdb", "great_expectations"}
