"""Writing a published release's report and workbook."""

from pathlib import Path

from outlive.errors import InputError
from outlive.report.page import render_page
from outlive.report.release import Release
from outlive.report.workbook import SHEETS, render_workbook
from resources.disk import writing
from resources.published import Published
from warehouse.views import EVERY_VIEW


def write_report(warehouse: Published, name: str, page: Path) -> list[Path]:
    """The page, and the workbook beside it."""
    release, before = Release(name, warehouse.tables(name)), warehouse.before(name)
    previous = Release(before, warehouse.tables(before)) if before else None
    meanings = {
        view: {"": EVERY_VIEW[view].meaning} | {c.name: c.comment for c in EVERY_VIEW[view].columns}
        for view in SHEETS
    }
    contents = {
        page: render_page(release, previous).encode(),
        page.with_suffix(".xlsx"): render_workbook(release, meanings),
    }
    for path, content in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with writing(path) as draft:
                draft.write_bytes(content)
        except OSError as error:
            raise InputError(
                f"Release {name} is published, but {path} cannot be written: {error.strerror}. "
                "Close it if it is open, or free some space; then use `outlive report`."
            ) from None
    return list(contents)
