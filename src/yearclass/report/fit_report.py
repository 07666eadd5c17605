"""The report of one assessment: an advice sheet, and an annex of diagnostics."""

import os
from collections.abc import Iterator, Sequence
from functools import partial

from yearclass._extras import require
from yearclass._limits import whole_number
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.advice.comparison import AdviceComparison, Earlier, compare_advice
from yearclass.advice.plan import Plan
from yearclass.diagnostics.review import PEELS, Review, review
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.figures.drawing import ages_text, require_estimates, span
from yearclass.report.page import Block, Heading, page_html, section, write_page
from yearclass.report.sections import advice, assumptions, estimates, fit_to_data, robustness, status, synthesis

MODELS = {
    "StateSpace": "State-space model",
    "CatchAtAge": "Statistical catch-at-age",
    "VPA": "Virtual population analysis",
    "Production": "Biomass model",
    "StockSynthesis": "Stock Synthesis model",
}


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    peels: int = PEELS,
    *,
    plan: Plan | None = None,
    earlier: Sequence[Earlier] = (),
) -> None:
    """Write the assessment as one HTML page: an advice sheet, and then the diagnostics. It needs [report].

    Parameters
    ----------
    fit, peels, plan, earlier
        As for `report.report_html`.
    path
        The file. One that is there is replaced only once the new one is whole.

    Examples
    --------
    >>> yc.write_report(yc.StateSpace().fit(yc.example()), "report.html", peels=0)
    """
    write_page(path, report_html(fit, peels, plan=plan, earlier=earlier))


def report_html(fit: Fit, peels: int = PEELS, *, plan: Plan | None = None, earlier: Sequence[Earlier] = ()) -> str:
    """The assessment as one self-contained page: an advice sheet, and then the diagnostics.

    A section that cannot be given says why.

    Parameters
    ----------
    fit
        A fit of any model; from `assess`, its `ensemble`.
    peels
        How many times the retrospective refits the model; 0 leaves it out.
    plan
        As for `advise`.
    earlier
        Assessments to compare the advice with, as for `compare_advice`.

    Examples
    --------
    >>> "Advice for 2022" in yc.report.report_html(yc.StateSpace().fit(yc.example()), peels=0)
    True
    """
    if not isinstance(fit, Fit):
        raise InputError(f"a report needs a Fit, such as model.fit(stock), not {type(fit).__name__}")
    reviewed = review(fit, whole_number(peels, "peels", 0), plan)
    given = reviewed.advice
    return review_html(reviewed, compare_advice(given, *earlier) if earlier and not isinstance(given, str) else None)


def review_html(reviewed: Review, comparison: AdviceComparison | None = None) -> str:
    require("jinja2", "report", "Writing a report")
    fit, given = reviewed.fit, reviewed.advice
    model = MODELS.get(type(fit.model).__name__, type(fit.model).__name__)
    if form := getattr(fit.model, "form", None):
        model += f" ({form.replace('_', ' ').title()})"
    subtitle = f"{model}, {span(fit.years)}" + ("" if fit.ages is None else f", {ages_text(fit.ages)}")
    name = fit.stock.name if isinstance(given, str) else advice.title(given.name, given.plan.stock)
    return page_html(f"Stock assessment: {name}".removesuffix(": "), _blocks(reviewed, comparison), subtitle)


def _blocks(reviewed: Review, comparison: AdviceComparison | None) -> Iterator[Block]:
    fit, given = reviewed.fit, reviewed.advice
    if isinstance(given, str):
        yield from advice.verdict(reviewed.checks)
        yield Heading("Advice", numbered=False)
        yield f"Not given: {given.rstrip('.')}."
    else:
        yield from advice.sheet(given, fit, reviewed.checks, comparison)
    advised = None if isinstance(given, str) else given
    is_synthesis = isinstance(spec := fit.fitter.spec, SynthesisSpec)
    data, by_length = synthesis if is_synthesis else fit_to_data, isinstance(spec, SynthesisSpec) and spec.uses_lengths
    annex = {
        "Biomass, fishing and recruitment": partial(estimates.history, fit, advised),
        "Fits to the data": partial(data.fits, fit),
        "Residuals": partial(data.residuals, fit),
        **({"Growth": partial(synthesis.growth, fit)} if by_length else {}),
        **({"Selectivity at length": partial(synthesis.length_selectivity, fit)} if by_length else {}),
        "Selectivity": partial(estimates.selectivity, fit),
        "Catchability": partial(estimates.catchability, fit),
        "Stock and recruitment": partial(estimates.stock_recruitment, fit, advised),
        "Retrospective": partial(robustness.peeling, reviewed),
        **({"Other models": partial(robustness.other_models, reviewed.choice)} if reviewed.choice else {}),
        "Reference points and stock status": partial(status.equilibria, fit, advised),
        **({"Benchmarks and forecast": partial(synthesis.forecast, fit, advised)} if is_synthesis else {}),
        "Likelihood and parameters": partial(estimates.parameters, fit),
    }
    for title, blocks in annex.items():
        yield from section(title, partial(require_estimates, fit), blocks)
    yield Heading("What was assumed")
    yield from assumptions.assumptions(fit, () if isinstance(given, str) else given.notes)
