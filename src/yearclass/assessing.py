"""From a stock to catch advice in one call."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import LINE, Json, Printed, Rows, data_frame, plain, plain_fields
from yearclass.advice.index_advice import IndexAdvice, index_advice
from yearclass.advice.plan import Plan, Table, check_plan
from yearclass.advice.sheet import Advice
from yearclass.data import Stock
from yearclass.data_limited.category_3.data import IndexData
from yearclass.diagnostics.checks import Checks
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.diagnostics.review import PEELS, Review, review
from yearclass.exceptions import InputError
from yearclass.inference.ensemble import EnsembleFit
from yearclass.inference.fit import Fit, Model
from yearclass.inference.tables import TABLES
from yearclass.inference.uncertainty import Interval
from yearclass.io.cells.text import PathLike
from yearclass.io.stored.model_writer import model_text, write_model
from yearclass.models.choice import Choice, choose, title, with_fbar_ages
from yearclass.models.random_survival import with_random_survival
from yearclass.models.search import StructureSearch

if TYPE_CHECKING:
    from pandas import DataFrame

ONE_STRUCTURE = (
    "This structure is one of several that fit, and this fit's intervals take it as known. The result's `ensemble` is "
    "the same fit with the disagreement between structures: use that for forecasts, reports and saved fits."
)
RERUN = "A fit of this file holds the structure fixed, so its intervals are those of one structure."


@dataclass(frozen=True, eq=False, repr=False)
class AssessResult(Printed):
    """What `assess` found.

    Attributes
    ----------
    fit
        The fit of the model that was chosen or given. Its own intervals take that model as known.
    choice
        Why that kind of model was used, and the fits of the other kinds.
    review
        The checks, the retrospective and the advice, as a report takes them.

    Examples
    --------
    >>> result = yc.assess(yc.example(), model=yc.StateSpace(), peels=0)
    >>> result.fit.converged, result.advice.year
    (True, 2022)
    """

    fit: Fit
    choice: Choice
    review: Review

    @property
    def ensemble(self) -> Fit:
        """The same estimates as `fit`, with the disagreement between structures in all that is made from it."""
        return self.choice.fit

    @property
    def search(self) -> StructureSearch | None:
        """Each structure that was tried; None if the model was given, or is not the state-space model."""
        return self.choice.search

    @property
    def checks(self) -> Checks:
        return self.review.checks

    @property
    def retrospective(self) -> Retrospective | None:
        """None where there is none, and `notes` say why."""
        return None if isinstance(self.review.retrospective, str) else self.review.retrospective

    @property
    def advice(self) -> Advice | None:
        """None where none can be given, and `notes` say why."""
        return None if isinstance(self.review.advice, str) else self.review.advice

    @property
    def notes(self) -> tuple[str, ...]:
        """Why this model was used, what it assumed, and what the advice assumed."""
        peeled, advice = self.review.retrospective, self.review.advice
        notes = [self.choice.reason, *self.ensemble.notes]
        notes += [f"There is no retrospective: {peeled}"] if isinstance(peeled, str) else peeled.notes
        notes += [f"There is no advice: {advice}"] if isinstance(advice, str) else advice.notes
        return tuple(dict.fromkeys(notes))

    def interval(self, name: str, level: float = 0.95, *, simultaneous: bool = False) -> Interval[Array]:
        """As `Fit.interval`, with the disagreement between structures in it."""
        return self.ensemble.interval(name, level, simultaneous=simultaneous)

    def model_text(self) -> str:
        """The model as the text of a model file, under a comment that says how it was chosen."""
        return model_text(self.fit.model, self._comment())

    def write_model(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `model_text()` to a file, to edit and to give to `read_model` or to `--model`."""
        write_model(self.fit.model, path, comment=self._comment(), overwrite=overwrite)

    def as_dict(self) -> dict[str, Json]:
        """The model's kind, the results by year with their 95% intervals, the checks, the search and the advice."""
        found = {"model": str(self.fit.model.__struct_config__.tag), "summary": plain(TABLES["summary"](self.ensemble))}
        return found | plain_fields(self, "checks", "search", "retrospective", "advice", "notes")

    def to_frame(self) -> "DataFrame":
        """The results by year, with their 95% intervals."""
        return data_frame(TABLES["summary"](self.ensemble), index="year")

    def _comment(self) -> str:
        return f"{self.search.sentences[0]} {RERUN}" if self.search else self.choice.reason

    def _blocks(self) -> Iterator[str | Rows]:
        advice = self.review.advice
        yield from (self.checks.summary(brief=True), "", textwrap.fill(self.choice.explanation, LINE))
        if self.choice.others:
            yield last_year_rows(self.choice.fits)
        yield from ("", f"There is no advice: {advice}" if isinstance(advice, str) else advice.summary())


@dataclass(frozen=True, eq=False, repr=False)
class IndexResult(Printed):
    """What `assess` gives for a plan with [category_3]. Nothing is fitted, so `fit` and `checks` are None.

    Examples
    --------
    >>> table = {"year": range(2016, 2021), "index": [1.0, 1.0, 1.0, 1.1, 1.1], "catch": [900] * 5}
    >>> yc.assess(yc.read_index(table), plan={"last_advice": 1000, "category_3": {"rule": "rb"}}).fit is None
    True
    """

    advice: IndexAdvice
    fit = checks = None

    @property
    def notes(self) -> tuple[str, ...]:
        return self.advice.notes

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, "checks", "advice", "notes")

    def to_frame(self) -> "DataFrame":
        """The index, the catches and what else the rule has by year."""
        return data_frame({"year": self.advice.data.years} | self.advice.series(), index="year")

    def _blocks(self) -> list[str]:
        return [self.advice.summary()]


@overload
def assess(
    stock: Stock,
    *,
    plan: Plan | Table | None = None,
    model: Model | None = None,
    peels: int = PEELS,
    choose_again: bool = False,
) -> AssessResult: ...
@overload
def assess(stock: IndexData, *, plan: Plan | Table) -> IndexResult: ...
def assess(
    stock: Stock | IndexData,
    *,
    plan: Plan | Table | None = None,
    model: Model | None = None,
    peels: int = PEELS,
    choose_again: bool = False,
) -> AssessResult | IndexResult:
    """Choose a model, fit it, check it and give catch advice, as `yearclass assess` does.

    Without a `model`, the kind is the first that the data allow: state-space, separable, VPA, production. For the
    state-space model twenty or more structures are then tried, and the intervals and risks include their disagreement.
    An ASAP file's own separable model comes first, and is set against a state-space model with random survival.

    Parameters
    ----------
    stock
        From `read`, or made in Python.
    plan
        As for `advise`: from `read_plan`, or a dict with the keys of a plan file. With [category_3] nothing is fitted,
        the stock may come from `read_index`, and the result is an IndexResult.
    model
        A model to fit as it is, in place of the search.
    peels
        The years of retrospective; 0 for none.
    choose_again
        Whether each peel searches for its own structure. By default the peels hold the one chosen for all the data.

    Examples
    --------
    >>> result = yc.assess(yc.example(), peels=0)
    >>> result.checks.status
    'pass'
    >>> limits = result.interval("ssb")
    >>> bool(limits.lower[-1] <= result.fit.interval("ssb").lower[-1])
    True
    """
    if not isinstance(stock, Stock | IndexData):
        raise InputError(f"assess takes a Stock, not a {type(stock).__name__}; yc.read makes one from files")
    if model is not None and not isinstance(model, Model):
        raise InputError(f"assess: model is one such as yc.StateSpace() or yc.read_model(path), not {model!r}")
    if choose_again and model is not None:
        raise InputError("assess: choose_again is for a structure that assess chooses, but a model is given")
    peels, plan = whole_number(peels, "peels", 0), None if plan is None else Plan.of(plan)
    if isinstance(stock, IndexData) or (plan is not None and plan.category_3 is not None):
        if model is not None or choose_again:
            raise InputError("assess: the rules of category 3 fit no model; leave out either the model or [category_3]")
        return IndexResult(index_advice(stock, plan or Plan()))
    if plan is not None:
        check_plan(plan, stock)
        if plan.fbar_ages is not None and stock.ages.size:  # so that the fit, its peels and the advice have one mean F
            stock, model = stock.replace(fbar_ages=plan.fbar_ages), model and with_fbar_ages(model, plan.fbar_ages)
    choice = with_random_survival(choose(stock)) if model is None else choose(stock, model.fit(stock))
    if choose_again and not (choice.search and peels):
        lacking = f"the {title(choice.fit.model)} has no structure to choose" if peels else "there are no peels"
        raise InputError(f"assess: choose_again is for the peels of a structure that assess chooses, but {lacking}")
    fit = choice.fit
    if isinstance(fit, EnsembleFit) and model is None:
        fit = EnsembleFit((choice.search.fit if choice.search else fit.alone).with_notes(ONE_STRUCTURE), {})
    return AssessResult(fit, choice, review(choice.fit, peels, plan, choice, choose_again=choose_again))
