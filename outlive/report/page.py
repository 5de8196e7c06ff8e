"""The report, as one HTML file that needs nothing else."""

from importlib.resources import files

import jinja2
import numpy as np
from markupsafe import Markup, escape
from plotly.offline import get_plotlyjs

from outlive.report.answer import findings, sentences, what_moved
from outlive.report.audit import record_section, trust_section
from outlive.report.blocks import Chart
from outlive.report.capital import capital_section
from outlive.report.experience import experience_section
from outlive.report.loss import loss_section
from outlive.report.mortality import mortality_section
from outlive.report.own_tables import level_and_trend
from outlive.report.release import Release
from outlive.report.run_off import run_off_section
from outlive.report.years import about_the_years


def render_page(release: Release, previous: Release | None) -> str:
    """Return the release's report as HTML. `previous` is the release before it, if any."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["prose"] = _prose
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "default": _plain}
    template = files("outlive.report").joinpath("page.html").read_text(encoding="utf-8")
    parts = (
        *(capital_section, run_off_section, loss_section),
        *(experience_section, mortality_section, trust_section, record_section),
    )
    sections = [part(release) for part in parts]
    return environment.from_string(template).render(
        release=release,
        sentences=[*sentences(release), *level_and_trend(release), *about_the_years(release)],
        moved=what_moved(release, previous),
        findings=list(findings(release)),
        sections=[section for section in sections if section.blocks],
        plotly=Markup(get_plotlyjs()),
    )


def _prose(text: str) -> Markup:
    """Return the text escaped, with what is between backquotes as code."""
    parts = text.split("`")
    return Markup().join(
        Markup("<code>{}</code>").format(part) if i % 2 else escape(part)
        for i, part in enumerate(parts)
    )


def _plain(value: np.generic) -> object:
    return value.item()
