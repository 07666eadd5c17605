"""The report of one assessment."""

import os
from collections.abc import Callable, Iterator
from numbers import Integral

from yearclass._extras import require
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.summary import warnings
from yearclass.report import _advice_sections, _assumptions, _fit_sections
from yearclass.report._drawing import ages_text, require_estimates, span
from yearclass.report.page import Block, Heading, Verdict, page_html, write_page

MODELS = {"CatchAtAge": "Statistical catch-at-age", "VPA": "Virtual population analysis", "Production": "Biomass model"}


def write_report(fit: Fit, path: str | os.PathLike[str], peels: int = 5) -> None:
    """Write `report_html(fit, peels)` to a file, replacing any that is there only once the new one is whole."""
    write_page(path, report_html(fit, peels))


def report_html(fit: Fit, peels: int = 5) -> str:
    """The assessment as one self-contained page, which opens with a verdict on convergence.

    The retrospective refits the model `peels` times; 0 leaves it out. A section that cannot be given says why.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"a report needs a Fit, such as model.fit(stock), not {type(fit).__name__}")
    if isinstance(peels, bool) or not isinstance(peels, Integral) or peels < 0:
        raise InputError(f"peels must be a whole number, 0 or more, not {peels!r}")
    require("matplotlib", "report", "Writing a report")
    model = MODELS.get(type(fit.model).__name__, type(fit.model).__name__)
    if form := getattr(fit.model, "form", None):
        model += f" ({form.replace('_', ' ').title()})"
    subtitle = f"{model}, {span(fit.years)}" + ("" if fit.ages is None else f", {ages_text(fit.ages)}")
    return page_html(f"Stock assessment: {fit.stock.name}".removesuffix(": "), _blocks(fit, int(peels)), subtitle)


def _blocks(fit: Fit, peels: int) -> Iterator[Block]:
    """One at a time, so that each figure can be freed once it is drawn."""
    sections: dict[str, Callable[[Fit], Iterator[Block]]] = {
        "Biomass, fishing and recruitment": _fit_sections.history,
        "Fits to the data": _fit_sections.fits,
        "Residuals": _fit_sections.residuals,
        "Selectivity": _fit_sections.selectivity,
        "Catchability": _fit_sections.catchability,
        "Stock and recruitment": _fit_sections.stock_recruitment,
        "Retrospective": lambda fit: _advice_sections.peeling(fit, peels),
        "Reference points and stock status": _advice_sections.stock_status,
        "Likelihood and parameters": _fit_sections.parameters,
    }
    yield _verdict(fit)
    for title, section in sections.items():
        yield Heading(title)
        try:
            require_estimates(fit)
            yield from section(fit)
        except InputError as reason:
            yield f"Not given: {str(reason).rstrip('.')}."
    yield Heading("What was assumed")
    yield from _assumptions.assumptions(fit)


def _verdict(fit: Fit) -> Verdict:
    status, doubts = fit.status, warnings(fit)
    facts = (
        f"The largest gradient is {status.max_gradient:.1e} after {status.evaluations:,} evaluations, "
        f"with {len(fit._layout.free):,} parameters."
    )
    if not fit.converged:
        text = status.message if status.code == "not_finite" else f"{status.message} {facts}"
        return Verdict("bad", "The fit did not converge. Do not base advice on it.", text, doubts[1:])
    if not fit.catchability:
        doubts.append(
            "There is no index of abundance and no effort, so the last years rest on the model's assumptions."
        )
    caveat = "Convergence does not show that the model is right: see the residuals and the retrospective."
    # Under the Laplace approximation one of the warnings only says so.
    if len(doubts) > (len(fit._layout.variances) > 0 and fit._uncertainty.includes_variances):
        return Verdict("doubtful", "The fit converged, with warnings.", f"{facts} {caveat}", doubts)
    sound = "The Hessian is positive definite, and no parameter is on a bound."
    return Verdict("good", "The fit converged.", f"{facts} {sound} {caveat}", doubts)
