"""How much the result depends on the last years, and on the model."""

from collections.abc import Iterator
from dataclasses import replace

from yearclass.advice.sheet import TextTable
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.diagnostics.review import Review
from yearclass.exceptions import InputError
from yearclass.models.choice import Choice
from yearclass.report.figures import drawing
from yearclass.report.figures.diagnostics import models_chart, retrospective_chart
from yearclass.report.page import Block, Items, Numerals, Plot, Table, rounded
from yearclass.report.sections.advice import text_table


def peeling(reviewed: Review) -> Iterator[Block]:
    result = reviewed.retrospective
    if isinstance(result, str):
        raise InputError(result)
    made, asked = len(result.peels), reviewed.peels
    yield (
        "Each peel refits the model without the last years. Mohn's rho is the mean relative difference from the whole "
        "fit, each peel in its own last year. A positive rho means that estimates fall as years are added."
        + (f" The stock is long enough for only {made} of the {asked} peels." if made < asked else "")
    )
    if result.fits:
        yield Plot(retrospective_chart(result), "The peels, each marked in the year in which it is compared.")
        titles = {name: title for name, title in drawing.titles(reviewed.fit).items() if name in result.rho}
        rows = [(str(peel.last_year), peel.errors) for peel in result.peels] + [("Mohn's rho", result.rho)]
        cells = [[label, *(rounded(errors[name], 3) for name in titles)] for label, errors in rows]
        yield Table(["Data to", *titles.values()], cells, "Each peel's estimate over the whole fit's, less 1.")
    else:
        yield "No peel converged, so there is no Mohn's rho."
    yield Items(result.notes)


def other_models(choice: Choice) -> Iterator[Block]:
    yield choice.explanation
    if choice.search is not None:
        header, *rows = choice.search.rows()
        caption = "The changes to the plain model that were tried"
        yield replace(text_table(TextTable(caption, tuple(header), tuple(map(tuple, rows)))), folded=True)
        if choice.search.alternatives:
            yield Plot(
                models_chart({"The structure used": choice.fit, **choice.search.alternatives}),
                "Other structures that the data allow. Their disagreement is in every interval of this report.",
            )
    if choice.others:
        yield Plot(
            models_chart(choice.fits),
            "The same data in each model that converged, with its default settings. The band is the 95% interval of "
            "the one used. A model outside it shows doubt that the interval leaves out.",
        )
        header, *rows = last_year_rows(choice.fits)
        yield Table(header, [[label, *map(Numerals, cells)] for label, *cells in rows], "The last year with a catch.")
