"""A fit in words."""

from collections.abc import Iterator

from yearclass._printing import Rows, number
from yearclass.inference.results import Results
from yearclass.inference.warnings import headlines

YEARS_SHOWN = 10


def summary(fit: Results) -> Iterator[str | Rows]:
    """The verdict, the last years with their intervals, and the parts of the objective."""
    status, ages, years = fit.status, fit.ages, fit.years
    title = f"{type(fit.model).__name__} fit" + (f" to {fit.stock.name}" if fit.stock.name else "")
    yield f"{title}: {years[0]}-{years[-1]}" + ("" if ages is None else f", ages {ages[0]}-{ages[-1]}")
    yield (
        f"{'Converged' if status.converged else f'NOT CONVERGED ({status.cause})'}: largest gradient "
        f"{status.max_gradient:.1e}, {len(fit.fitter.parameters.free)} parameters, {status.evaluations} evaluations"
    )
    if status.code == "not_finite":
        yield status.message
        return
    intervals = {title: fit.interval(name) for name, title in headlines(fit.solution).items()}
    rows = Rows([["year", *(word for title in intervals for word in (title, "95% interval"))]])
    for row in range(len(years))[-YEARS_SHOWN:]:
        cells = [str(years[row])]
        for one in intervals.values():
            cells += [number(one.estimate[row]), f"{number(one.lower[row])} - {number(one.upper[row])}"]
        rows.append(cells)
    yield from ("", rows)
    if fit.last_catch_year < years[-1]:
        yield f"The catch ends in {fit.last_catch_year}, so no catch bears out the fishing mortality after that."
    parts = Rows([["component", "-log density"], *([name, f"{value:.3f}"] for name, value in fit.components.items())])
    yield from ("", parts, "")
    if fit.fitter.has_states:
        yield f"Marginal log-likelihood {-fit.objective:.3f}"
    else:
        yield f"Log-likelihood {fit.log_likelihood:.3f}"
