"""The advice sheet alone, for a saved fit or another tool's assessment."""

from collections.abc import Iterator

from yearclass._extras import require
from yearclass.advice.comparison import AdviceComparison
from yearclass.advice.sheet import Advice
from yearclass.diagnostics.checks import Checks
from yearclass.inference.fit import Fit
from yearclass.report.page import Block, Heading, Items, page_html
from yearclass.report.sections import advice as sections


def advice_html(
    advice: Advice, fit: Fit | None = None, checks: Checks | None = None, comparison: AdviceComparison | None = None
) -> str:
    """One self-contained page. With the `fit` that the advice came from, its figures have intervals."""
    require("jinja2", "report", "Writing a report")
    title = f"Catch advice: {sections.title(advice.name, advice.plan.stock)}".removesuffix(": ")
    return page_html(title, [*sections.sheet(advice, fit, checks, comparison), *_basis(advice)])


def _basis(advice: Advice) -> Iterator[Block]:
    if advice.stock_recruit is not None or advice.equilibrium is not None:
        yield Heading("The basis of the reference points", numbered=False)
        yield from sections.recruitment_curves(advice)
        yield from sections.equilibrium_curves(advice)
    yield Heading("What was assumed", numbered=False)
    yield Items(advice.notes)
