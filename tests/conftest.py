import os
import pickle
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from outlive.sample.layouts import write_files
from outlive.sample.simulation import simulate
from tests.support import BOOK, QUICK, QUICK_BOOK, ROOT, Warehouse, command, flags, tables_from

# Two workers on two cores leave none for more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

# The first files compile the kernels, once each. The long ones follow, so that no core waits for
# another at the end.
_FIRST = "aggregation posterior loss run_off simulation ui default_run faults other_data outputs"


def pytest_collection_modifyitems(items):
    order = [f"test_{name}" for name in _FIRST.split()]
    items.sort(key=lambda item: [*order, item.path.stem].index(item.path.stem))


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


def _run(tmp_path_factory, name, *arguments, files=()):
    """A whole run, made once however many workers ask for it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            folder.mkdir()
            for file, text in files:
                (folder / file).write_text(text)
            result = command("run", *arguments, "--home", folder / "home", cwd=folder)
            (folder / "result").write_bytes(pickle.dumps(result))
    result = pickle.loads((folder / "result").read_bytes())
    assert result.returncode == 0, result.stderr
    return Warehouse(folder / "home", result)


@pytest.fixture(scope="session")
def thesis(tmp_path_factory, australia):
    arguments = ("--data", australia, "--preset", "thesis", "--release", "thesis")
    return _run(tmp_path_factory, "thesis", *arguments)


@pytest.fixture(scope="session")
def default(tmp_path_factory, australia):
    arguments = ("--data", australia, "--portfolio", "my_book.csv")
    return _run(tmp_path_factory, "default", *arguments, files=[("my_book.csv", BOOK)])


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The release `first`: the simulated sample, with a small model and a book of every product."""
    arguments = ("--release", "first", "--portfolio", "book.csv", "--yield-curve", "curve.csv")
    files = [("book.csv", QUICK_BOOK), ("curve.csv", "term,rate\n1,2%\n10,4%\n")]
    return _run(tmp_path_factory, "quick", *arguments, *flags(QUICK), files=files)


@pytest.fixture
def published(quick, tmp_path):
    """A home of the test's own, in which that release is published."""
    return quick.copy(tmp_path)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = os.environ.get("OUTLIVE_CHROMIUM") or shutil.which("chromium")
    if not path:
        report = pytest.fail if os.environ.get("CI") else pytest.skip
        report("chromium is not on the PATH; name it in OUTLIVE_CHROMIUM")
    # It can resolve no name, so it reaches nothing but this machine.
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", offline])
