import os
from pathlib import Path

import pytest
from hypothesis import settings

from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from tests.support import BOOK, ROOT, Warehouse, command, tables_from

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of published files and the answer key, which the repository may not hold."""
    folder = Path(os.environ.get("OUTLIVE_SHARED", ROOT.parent / "shared"))
    if not (folder / "data" / "australia").is_dir():
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report(f"{folder} has no data/australia; name the folder in OUTLIVE_SHARED")
    return folder


@pytest.fixture(scope="session")
def australia(shared):
    return shared / "data" / "australia"


@pytest.fixture(scope="session")
def real(australia):
    return tables_from(australia)


@pytest.fixture(scope="session")
def sample_files():
    return write_files(simulate(0))


@pytest.fixture
def sample_folder(tmp_path, sample_files):
    folder = tmp_path / "data"
    folder.mkdir()
    for file in sample_files:
        (folder / file.name).write_bytes(file.content)
    return folder


def _run(folder, *arguments):
    result = command("run", *arguments, "--home", folder / "home", cwd=folder)
    assert result.returncode == 0, result.stderr
    return Warehouse(folder / "home", result)


@pytest.fixture(scope="session")
def thesis(tmp_path_factory, australia):
    folder = tmp_path_factory.mktemp("thesis")
    return _run(folder, "--data", australia, "--preset", "thesis", "--release", "thesis")


@pytest.fixture(scope="session")
def default(tmp_path_factory, australia):
    folder = tmp_path_factory.mktemp("default")
    (folder / "my_book.csv").write_text(BOOK)
    return _run(folder, "--data", australia, "--portfolio", "my_book.csv")


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    return _run(tmp_path_factory.mktemp("sample"), "--release", "first")
