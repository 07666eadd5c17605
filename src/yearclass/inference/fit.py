"""The path from a model to its fit. `Model`, `Problem` and `Fit` each lead to the others, so they share a file."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, Literal, Self, cast

import msgspec
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._core.steps import shape_of
from yearclass._printing import Json, as_html, as_text, data_frame, plain
from yearclass._spec.forms import with_zero_totals_at_age
from yearclass._spec.memory import Memory
from yearclass._spec.records import Resolved, Working
from yearclass._spec.resolver import Described, Findings, Resolver
from yearclass._spec.screening import BlankAges, with_blank_ages
from yearclass._spec.signs import TWINS, ZEROS, stock_signs
from yearclass._spec.support import Lacks, refuse_unsupported
from yearclass._spec.surveys import Counted, read_surveys, without_special_surveys
from yearclass._words import some
from yearclass.components.base import Component, FrozenDict, NotNegative, Number, Positive
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import AnyErrors, Correlated, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.parameters import Parameter
from yearclass.components.terms import Term, TermList, Terms
from yearclass.data import Stock
from yearclass.data.series import SPECIAL_UNITS
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference import starts
from yearclass.inference.records import Fitter, SearchResult, Simulator, Solution
from yearclass.inference.results import Estimate, Results
from yearclass.inference.summary import summary
from yearclass.inference.tables import TABLES, frames, tables

if TYPE_CHECKING:
    from pandas import DataFrame
    from typing_extensions import TypeVar

    Kind = TypeVar("Kind", bound="Model", default="Model", covariant=True)
else:
    from typing import TypeVar

    Kind = TypeVar("Kind")

__all__ = [
    "Estimate",
    "Fit",
    "Model",
    "Problem",
    "require_fit",
    "resolve",
    "simulator_of",
    "with_settings_of",
    "working_stock",
]

_Model = TypeVar("_Model", bound="Model")
INTERNAL = ("fitter", "solution", "added_notes", "restore", "with_notes")  # for the package itself, and not listed
ErrorsName = Literal["correlated", "independent"]
TermsBySeries = Given[Mapping[str, Term | Sequence[Term]], dict[str, TermList]]

Errors = AnyErrors | CustomLikelihood
NAMED_ERRORS = {"correlated": Correlated, "independent": Lognormal}


class Model(Component, frozen=True, kw_only=True, cache_hash=True, tag_field="model"):
    """The base of every model. Settings by series are dicts keyed by the name of a fleet or survey.

    Parameters
    ----------
    catchability
        Terms for a survey, or for a fleet with effort. The default is constant.
    errors
        `Lognormal` or `Correlated`. The key "*" stands for every other survey at age, and so does a bare component,
        "correlated" or "independent".
    weights, exclude
        Factors on likelihoods, and series left out. "name.total" or "name.composition" picks one part.
    zeros
        Under lognormal errors, a survey's zeros are a "count" of no fish, unless the values around them are large. With
        "omit" they are left out, as a fleet's always are, and "refuse" makes them an error.
    blank_ages
        By series, whether old ages that are blank for years are "missing", or in a "plus_group" at the last age that
        has a value. By default `fit` tries both; "guess" goes by how fast cohorts decline.
    minimum_sd
        The floor of every estimated observation SD whose errors give none.
    screen
        Let the defaults give way to data that contradict them, such as tokens for zero and unmarked plus groups.
    parameters
        A `Parameter` for any parameter or group by name; a number fixes it.
    laplace
        Estimate the observation variances from the marginal likelihood even if no process variance is estimated.
    starts, seed
        Keep the best of this many starts, all but the first moved at random.

    Examples
    --------
    >>> model = yc.StateSpace(exclude="autumn").replace(errors="correlated")
    >>> model.fit(yc.example()).converged
    True
    """

    catchability: TermsBySeries = field(default_factory=dict)
    errors: Given[Errors | Mapping[str, Errors] | ErrorsName, dict[str, Errors] | ErrorsName] = field(
        default_factory=dict
    )
    weights: Given[Mapping[str, float], dict[str, NotNegative]] = field(default_factory=dict)
    exclude: Given[Sequence[str], tuple[str, ...]] = field(default=())
    zeros: Literal["count", "omit", "refuse"] = "count"
    blank_ages: Mapping[str, BlankAges] = field(default_factory=dict)
    minimum_sd: Positive | None = None
    screen: bool = True
    parameters: Given[Mapping[str, float | Parameter], dict[str, Number | Parameter]] = field(default_factory=dict)
    laplace: bool = False
    starts: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 1
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0

    def fit(self, stock: Stock, start: "Start | None" = None) -> "Fit[Self]":
        """Estimate the parameters. A search that fails still returns a Fit, whose status says why.

        If the fit contradicts a setting that was left open, the result is a second fit, whose `model` has its value.

        Parameters
        ----------
        stock
            The data, as from `yc.read`.
        start
            An earlier fit, to other years or with other parameters fixed, or starting values: see `Problem.fit`.

        Examples
        --------
        >>> fit = yc.StateSpace().fit(yc.example())
        >>> fit.converged
        True
        """
        fit = Problem(self, stock).fit(start)
        if fit.fitter.resolved.notes and self.screen and "*" not in self.blank_ages:
            fit = _with_likelier_blank_ages(fit, start)
        return self._revised(fit) if self._may_revise(stock) else fit

    def problem(self, stock: Stock) -> "Problem[Self]":
        """The objective and its gradient, for other optimisers, samplers and tests."""
        return Problem(self, stock)

    def replace(self, **changes: object) -> Self:
        """A copy with some settings changed."""
        if unknown := [name for name in changes if name not in self.__struct_fields__]:
            raise unknown_name("setting", unknown[0], self.__struct_fields__)
        settings: dict[str, Any] = msgspec.structs.asdict(self) | changes
        return type(self)(**settings)

    # What a kind of model supplies, in the order in which `resolve` and `fit` use it

    _lacks: ClassVar[tuple[Lacks, ...]] = ()
    _takes_samples: ClassVar[bool] = False

    def _check(self) -> None:
        refuse_unsupported(self, self._lacks)
        if not self.screen and "plus_group" in self.blank_ages.values():
            raise InputError("blank_ages: with screen=False no blanks are looked for; give the series a plus_age")

    def _special_surveys(self, stock: Stock) -> list[str]:
        """The surveys that it fits although they are no index of the whole stock."""
        return []

    def _working(self, stock: Stock) -> Working:
        """The stock in the form that this model fits."""
        return stock, ()

    def _suggested_fbar_ages(self, stock: Stock) -> tuple[int, int] | None:
        """Those that the data suggest, where the model needs some and none are given."""
        return None

    def _for_stock(self, stock: Stock) -> Self:
        """This model, with what it leaves open taken from the stock's own settings."""
        return self

    def _describe(self, resolver: Resolver) -> Described:
        """The Spec, with this model's own defaults."""
        raise NotImplementedError

    def _fitter(self, resolved: Resolved) -> Fitter:
        raise NotImplementedError

    def _simulator(self, stock: Stock, *, as_fitted: bool) -> Simulator:
        raise NotImplementedError

    def _may_revise(self, stock: Stock) -> bool:
        """Whether the model makes an assumption that only a fit can test."""
        return False

    def _revised(self, fit: "Fit[Self]") -> "Fit[Self]":
        return fit

    def _shorthand(self, name: str, value: object) -> object:
        if name in ("catchability", "fishing") and isinstance(value, dict):
            return {series: [terms] if isinstance(terms, Term) else terms for series, terms in value.items()}
        if name == "errors" and isinstance(value, Lognormal | CustomLikelihood):
            return {"*": value}
        return [value] if isinstance(value, Term) or (name == "exclude" and isinstance(value, str)) else value

    def _settled(self, name: str, value: object) -> object:
        if name in ("catchability", "fishing") and isinstance(value, dict):
            return FrozenDict({series: Terms(terms) for series, terms in value.items()})
        if name == "errors" and isinstance(value, str):
            return FrozenDict({"*": NAMED_ERRORS[value]()})
        return super()._settled(name, value)


SPECS: Memory[Described] = Memory(room=2_000_000)


def resolve(model: Model, stock: Stock, *, simulating: bool = False) -> Resolved:
    """What the model means for this stock: every default, and every choice that rests on the data, is made here."""
    working, notes = working_stock(model, stock)
    counted: tuple[Counted, ...] = ()
    if not simulating and stock_signs(working, ZEROS | TWINS):
        (working, more), counted = read_surveys(model._for_stock(working), working)
        notes += more
    shape, fbar_ages = shape_of(working), None if working.fbar_ages else model._suggested_fbar_ages(working)

    def describe() -> Described:
        own = model._for_stock(working)
        return own._describe(Resolver(own, working, Findings(fbar_ages, counted), simulating))

    described, data = SPECS.get((model, shape, fbar_ages, counted, simulating), working, describe)
    return Resolved(described.spec, working, notes, shape, (described.inputs, data))


def _with_likelier_blank_ages(fit: "Fit[_Model]", start: "Start | None") -> "Fit[_Model]":
    """Of the fits that read a series' blank old ages as missing and as pooled, the one with the lower AIC."""

    def cells(one: Fit) -> int:
        return sum(int(seen.used.sum()) for seen in one.fitter.observations)

    def score(one: Fit) -> tuple[bool, float]:
        return not one.converged, one.solution.search_result.minimum + len(one.problem.names)

    stock = fit.stock
    for name in dict.fromkeys(with_blank_ages(stock)):
        if name in fit.model.blank_ages or name not in fit.fitter.spec or fit.fitter.spec[name].by_age is None:
            continue
        fits = []
        for reading in ("missing", "plus_group"):
            with suppress(InputError):  # as a VPA refuses a missing catch
                problem = fit.model.replace(blank_ages={**fit.model.blank_ages, name: reading}).problem(stock)
                if problem.fitter.stock == fit.fitter.stock:
                    fits.append(problem.restore(fit.solution.search_result, fit.solution.point))
                else:
                    fits.append(problem.fit(start if isinstance(start, Fit) else None))
        if len(fits) == 2 and cells(fits[0]) == cells(fits[1]):
            best, other = sorted(fits, key=score)
            if best.converged and score(best) <= score(fit):
                gain = f", by {score(other)[1] - score(best)[1]:.1f} in log-likelihood" if other.converged else ""
                note = f"{name!r}: its blank old ages are read in the likelier of the two ways{gain}."
                fit = Fit(best.problem, best.solution, (*fit.added_notes, note))
    return fit


def working_stock(model: Model, stock: Stock) -> Working:
    """The stock in the form that the model fits, and notes on what was done to it."""
    left_out: tuple[str, ...] = ()
    if any(survey.units in SPECIAL_UNITS for survey in stock.surveys):
        stock, left_out = without_special_surveys(stock, model._special_surveys(stock))
    if stock.samples and not model._takes_samples:
        left_out += (
            f"Only StockSynthesis fits these, so they are left out: {some(one.name for one in stock.samples)}.",
        )
        stock = stock.replace(samples=())
    working, notes = model._working(with_zero_totals_at_age(stock))
    return working, left_out + notes


def with_settings_of(model: _Model, stock: Stock) -> _Model:
    """The model in the stock's own names, with what it leaves open taken from the stock's settings."""
    return model._for_stock(stock)


def simulator_of(model: Model, stock: Stock, *, as_fitted: bool = False) -> Simulator:
    """What draws data like the stock's, at the values in the model's `parameters`.

    With `as_fitted`, exact catches stay, and latent states are the likeliest given the stock's data.
    """
    return model._simulator(stock, as_fitted=as_fitted)


class Problem(Generic[Kind]):
    """The negative log of likelihood × penalties × priors, over the parameters in `names`.

    Constants are included, except multinomial coefficients. A state-space model's latent states are integrated out.
    In other models, variances are parameters like any other here: only `fit` integrates over the rest to estimate them.
    Threads may share a problem, but take turns; make one each for speed.

    Parameters
    ----------
    model, stock
        What is fitted. `model.problem(stock)` makes the problem.

    Examples
    --------
    >>> problem = yc.CatchAtAge().problem(yc.example())
    >>> value, gradient = problem.value_and_gradient(problem.start)
    >>> len(gradient) == len(problem.names)
    True
    """

    model: Kind
    stock: Stock
    fitter: Fitter

    def __init__(self, model: Kind, stock: Stock, resolved: Resolved | None = None) -> None:
        """Problems come from `model.problem`."""
        if not isinstance(stock, Stock):
            raise InputError(
                f"a model is fitted to a Stock, not a {type(stock).__name__}; yc.read makes one from files"
            )
        self.__dict__.update(model=model, stock=stock, fitter=model._fitter(resolved or resolve(model, stock)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem cannot be changed")

    def __reduce__(self) -> tuple[type["Problem"], tuple[Model, Stock, Resolved]]:
        return Problem, (self.model, self.stock, self.fitter.resolved)

    def __repr__(self) -> str:
        return f"Problem({len(self.names)} parameters)"

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in INTERNAL]

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that are not fixed."""
        return self.fitter.parameters.free_names

    @property
    def start(self) -> Array:
        """Starting values, taken from the data."""
        return self._starting_values[self.fitter.parameters.free]

    @property
    def lower(self) -> Array:
        return self.fitter.parameters.lower[self.fitter.parameters.free]

    @property
    def upper(self) -> Array:
        return self.fitter.parameters.upper[self.fitter.parameters.free]

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Array]:
        """The objective and its analytic gradient. Where the model is undefined the value is infinite or NaN."""
        try:  # an optimiser's own vectors suit the kernels, and checking each would slow its loop
            return self.fitter.value_and_gradient(cast(Array, x))
        except (TypeError, ValueError, BufferError):
            return self.fitter.value_and_gradient(starts.checked_vector(self.fitter.parameters, x))

    def predictions(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Mapping[str, Array]:
        """What the model predicts at `x`: a vector like `start`, or values by name for those that differ from it.

        It has each table ("ssb", "numbers"), and each series as `Fit.series` keys and shapes it ("survey.at_age").
        """
        solution = self.fitter.evaluate(starts.with_given(self.fitter.parameters, self._starting_values, x))
        return FrozenDict({**solution.tables, **{name: one.predicted for name, one in solution.series.items()}})

    def fit(self, start: "Start | None" = None) -> "Fit[Kind]":
        """Minimise from `start`: a vector like `self.start`, values for some parameters by name, or an earlier fit.

        An earlier fit gives its estimates to the free parameters of the same name, and a new year starts where its
        last one ended. If that search does not converge, the usual starting values are tried too.
        """
        fitter = self.fitter
        if start is None:
            return Fit(self, fitter.solve())
        if not isinstance(start, Fit):
            values = starts.with_given(fitter.parameters, self._starting_values, start)
            starts.check_bounds(fitter.parameters, values)
            return Fit(self, fitter.solve(values))
        if start.solution.search_result.code == "not_finite":
            return Fit(self, fitter.solve())
        found = fitter.solve(starts.carried_over(fitter, start.solution), near=start.solution)
        if not found.converged:
            afresh = fitter.solve()
            found = (
                found if not afresh.converged and found.search_result.minimum < afresh.search_result.minimum else afresh
            )
        return Fit(self, found)

    def restore(self, search_result: SearchResult, point: Array, added_notes: tuple[str, ...] = ()) -> "Fit[Kind]":
        """The fit whose search ended so, at these parameters and states. Nothing is fitted."""
        return Fit(self, self.fitter.restore(search_result, point), added_notes)

    @cached_property
    def _starting_values(self) -> Array:
        return self.fitter.starting_values()


class Fit(Results, Generic[Kind]):
    """What `model.fit(stock)` returns.

    Estimates and all that follows from them. It cannot be changed, and each result is computed when first asked for.

    Results by year follow `years`, and tables are [years, ages]. What the model cannot give is None.

    Examples
    --------
    >>> fit = yc.StateSpace().fit(yc.example())
    >>> fit.converged, fit.ssb.shape, fit.numbers.shape
    (True, (30,), (30, 10))
    """

    model: Kind
    problem: Problem[Kind]

    def __init__(self, problem: Problem[Kind], solution: Solution, added_notes: tuple[str, ...] = ()) -> None:
        """Fits come from `model.fit`."""
        self.__dict__.update(
            problem=problem, model=problem.model, stock=problem.stock, solution=solution, added_notes=added_notes
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Fit cannot be changed")

    def __reduce__(self) -> tuple[Callable[..., "Fit"], tuple[object, ...]]:
        return Problem.restore, (self.problem, self.solution.search_result, self.solution.point, self.added_notes)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else f"not converged: {self.status.cause}"
        return f"Fit({type(self.model).__name__}, {self.years[0]}-{self.years[-1]}, {verdict})"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html([*summary(self), *(note for note in self.notes if self.status.message not in note)])

    def summary(self) -> str:
        return as_text(summary(self))

    def with_notes(self, *notes: str) -> "Fit[Kind]":
        """The same fit with more notes."""
        return Fit(self.problem, self.solution, (*self.added_notes, *notes))

    def to_frame(self) -> "DataFrame":
        """The results by year, with their 95% intervals and standard errors."""
        return data_frame(TABLES["summary"](self), index="year")

    def as_dict(self) -> dict[str, Json]:
        """Each of the tables of `frames`, as columns in JSON's types."""
        return {name: plain(columns) for name, columns in tables(self).items()}

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in INTERNAL]

    def frames(self) -> dict[str, "DataFrame"]:
        """The result tables as pandas frames, by name."""
        return frames(self)


Start = Fit | ArrayLike | Mapping[str, ArrayLike]


def require_fit(fit: object, purpose: str) -> list[str]:
    """Refuse what is no fit, or one without estimates. Returns a note if the fit did not converge."""
    if not isinstance(fit, Fit):
        raise InputError(f"{purpose} takes a Fit, from model.fit(stock), not a {type(fit).__name__}")
    if fit.status.code == "not_finite":
        raise InputError(f"{purpose} needs a fit with estimates. {fit.status.message}")
    return [] if fit.converged else [f"The fit itself did not converge ({fit.status.cause}), so do not rely on this."]
