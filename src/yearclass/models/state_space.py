"""The state-space model, in which F and survival at age wander from year to year."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Self

from yearclass._engine.state_space.structure.at_age import at_age
from yearclass._engine.state_space.structure.build import Built, build
from yearclass._engine.state_space.structure.choices import Choices, SeriesChoices
from yearclass._engine.state_space.structure.memory import remembered
from yearclass._words import some
from yearclass.components.base import FrozenDict
from yearclass.components.errors import AnyErrors, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.recruitment import AnyStockRecruitment, StockRecruitment
from yearclass.components.selectivity import AnySelectivity, Selectivity
from yearclass.components.state_space import (
    AgeCorrelated,
    AgeGroups,
    Factor,
    FishingWalk,
    HockeyStick,
    Measure,
    ObservationWeights,
    PowerAtAge,
    Survival,
    Unstructured,
    VarianceLink,
    WeightProcess,
)
from yearclass.components.terms import AnyTerm, Blocks, Constant, Deviations, RandomWalk, Term, TermList, WhiteNoise
from yearclass.data import Stock
from yearclass.data.labels import span
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Simulator
from yearclass.inference.fit import Fit, Problem, Start
from yearclass.inference.state_space.fitter import StateSpaceFitter
from yearclass.models.base import Model

_FOR_FLEETS = ("fishing", "catch_scaling")
_FOR_SURVEYS = ("catchability", "selectivity", "measures")
_FOR_ANY = ("errors", "plus_groups", "observation_weights", "sd_factors", "variance_links")
_WITH_PARTS = ("weights", "parameters")
_PARTS = ("at_age", "total", "composition")
_DEFAULT_WALK = FishingWalk()

_Curve = AnyStockRecruitment | HockeyStick
_Named = Literal["correlated", "independent"]
_Errors = Given[
    Lognormal | Mapping[str, Lognormal] | _Named, dict[str, AnyErrors | AgeCorrelated | Unstructured] | _Named
]
_Catchability = Given[Mapping[str, Term | Sequence[Term]], dict[str, tuple[AnyTerm | PowerAtAge, ...]]]
_Selectivity = Given[Mapping[str, Selectivity], dict[str, AnySelectivity | AgeGroups]]
_Factors = Given[Mapping[str, Factor | Sequence[Factor]], dict[str, tuple[Factor, ...]]]


class StateSpace(Model, frozen=True, kw_only=True, tag="state_space"):
    """Numbers and F at age are latent states that follow random processes, and are integrated out.

    This is the model of Nielsen and Berg (2014), and with no settings it is SAM's default. Beside the settings of every
    `Model`, of which `catchability` also takes `PowerAtAge`, and `errors` also `AgeCorrelated` and `Unstructured`:

    fishing: a `FishingWalk` by fleet, or one for all.
    survival: the noise in numbers above the youngest age.
    recruitment: `RandomWalk` (the default), `Constant`, `Blocks`, `BevertonHolt`, `Ricker` or `HockeyStick`.
    selectivity: by survey, the ages that share a catchability, as `AgeGroups` or `AtAge`. By default the last two do.
    measures, plus_groups: by series, what an index counts and whether its last age holds all older fish, in place of
        what the stock says. A fleet's plus group is the stock's.
    catch_scaling: by fleet, the `Factor`s by which true catches exceed those reported.
    observation_weights, sd_factors, variance_links: by series, what changes the SD of single observations. The first
        of the three that applies to an observation decides.
    stock_weight, catch_weight: a `WeightProcess`, for weights that are estimated and not taken as given.
    shared: lists of parameters that are one and the same. Each goes by the first name in its list.
    fbar_ages: the first and last age of mean F. The default is the stock's, and else SAM's.
    screen: take tokens such as 0.001 for zeros, and look for plus groups that are not marked. SAM does neither.
    series, ages: the fleets and surveys in order, and the first and last age, that the settings were written for. A
        stock must have those ages. If it lacks those names, its series are matched by order.

    Checked against a dense NumPy version, and against SAM 0.12.0 on 18 fits to real stocks.
    """

    catchability: _Catchability = field(default_factory=dict)  # type: ignore[assignment]
    errors: _Errors = field(default_factory=dict)  # type: ignore[assignment]
    fishing: Given[FishingWalk | Mapping[str, FishingWalk], dict[str, FishingWalk]] = field(default_factory=dict)
    survival: Survival = Survival()
    recruitment: Given[Term | Sequence[Term] | _Curve | None, TermList | _Curve | None] = field(default=None)
    selectivity: _Selectivity = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    plus_groups: Mapping[str, bool] = field(default_factory=dict)
    catch_scaling: _Factors = field(default_factory=dict)
    observation_weights: Mapping[str, ObservationWeights] = field(default_factory=dict)
    sd_factors: _Factors = field(default_factory=dict)
    variance_links: Mapping[str, VarianceLink] = field(default_factory=dict)
    stock_weight: WeightProcess | None = None
    catch_weight: WeightProcess | None = None
    shared: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    fbar_ages: tuple[int, int] | None = None
    screen: bool = True
    series: Given[Sequence[str], tuple[str, ...]] = field(default=())
    ages: tuple[int, int] | None = None

    def fit(self, stock: Stock, start: Start | None = None) -> Fit[Self]:
        """As for every model. Years and ages that a reader cut from the surveys are fitted too, as SAM does."""
        return self.problem(stock).fit(start)

    def problem(self, stock: Stock) -> Problem[Self]:
        """The Laplace approximation and its gradient, over the parameters that are not latent."""
        return Problem(self, getattr(stock, "uncut", None) or stock)

    def fitter(self, stock: Stock) -> StateSpaceFitter:
        model = self.settled(stock.uncut or stock)
        working, notes = model.working_stock(stock)
        if model is not self:
            notes += (f"The model's series ({some(self.series)}) are taken to be the stock's, in order.",)
        return StateSpaceFitter(model, working, model.structure(working), notes, self.starts, self.seed)

    def simulator(self, stock: Stock, *, as_fitted: bool = False) -> Simulator:
        """What draws data like the stock's, at the values in `parameters`.

        The first year's states are the likeliest given the stock's data. With `as_fitted`, so are all the others.
        """
        fitter = self.fitter(stock)
        parameters = fitter.parameters
        if lacking := [slot.name.partition("[")[0] for slot in parameters.slots if not slot.given]:
            raise InputError(
                f"an operating model needs a value for every parameter, and has none for {some(dict.fromkeys(lacking))}"
            )
        solution = fitter.evaluate(parameters.defaults)
        if not solution.converged:
            raise InputError(
                "a state-space operating model takes its first year from the stock's data, but no states fit those at "
                "the values given; give it data of the size that the model predicts"
            )
        return solution.simulator(process=not as_fitted)

    def settled(self, stock: Stock) -> Self:
        """This model in the stock's own names."""
        names = tuple(series.name for series in stock.series)
        if self.ages is not None and stock.ages.size and self.ages != (stock.ages[0], stock.ages[-1]):
            raise InputError(
                f"the model is written for ages {self.ages[0]}-{self.ages[1]} (minAge and maxAge in a model.cfg), but "
                f"the stock has ages {span(stock.ages)}; change one to match the other"
            )
        if not self.series or set(self.series) <= set(names):
            return self
        if len(self.series) != len(names):
            raise InputError(
                f"the model is written for {len(self.series)} series ({some(self.series)}), but the stock has "
                f"{len(names)} ({some(names)}). To leave a survey out, keep it in the stock and use exclude. SAM's "
                "tags, summed fleets and partial surveys are not supported"
            )
        new = dict(zip(self.series, names, strict=True))
        if moved := [name for name in self.series if name in names and new[name] != name]:
            raise InputError(
                f"the model is written for {some(self.series)}, and the stock has {some(names)}. They cannot be "
                f"matched by order, as {moved[0]!r} is in another place; give the stock's series the model's names"
            )
        return self._renamed(new)

    def working_stock(self, stock: Stock) -> tuple[Stock, tuple[str, ...]]:
        stock = stock.uncut or stock
        model = self.settled(stock)
        if model is not self:
            return model.working_stock(stock)
        self._check_names(stock)
        return at_age(stock, self._left_out(), self.screen)

    def structure(self, stock: Stock) -> Built:
        """The arrays that are fitted, for a working stock in whose names this model is settled."""
        if self.zeros == "half_minimum":
            return build(self._choices(stock), stock)
        return remembered(self, stock, lambda: build(self._choices(stock), stock))

    # From settings by name to the choices for each series

    def _renamed(self, new: Mapping[str, str]) -> Self:
        longest_first = sorted(new, key=len, reverse=True)

        def renamed(name: str) -> str:
            old = next((old for old in longest_first if name == old or name.startswith(f"{old}.")), None)
            return name if old is None else new[old] + name.removeprefix(old)

        changes: dict[str, object] = {
            key: {renamed(name): one for name, one in getattr(self, key).items()}
            for key in (*_FOR_FLEETS, *_FOR_SURVEYS, *_FOR_ANY, *_WITH_PARTS)
        }
        shared = [[renamed(name) for name in group] for group in self.shared]
        return self.replace(**changes, shared=shared, exclude=[*map(renamed, self.exclude)], series=[*new.values()])

    def _left_out(self) -> set[str]:
        return {*self.exclude, *(name for name, weight in self.weights.items() if weight == 0)}

    def _choices(self, stock: Stock) -> Choices:
        left_out, errors = self._left_out(), self.errors
        assert isinstance(errors, dict)
        chosen = {}
        for series in stock.series:
            name = series.name
            if name in left_out or f"{name}.total" in left_out or f"{name}.at_age" in left_out:
                continue
            chosen[name] = SeriesChoices(
                errors=errors.get(name) or (errors.get("*") if series.kind == "survey" else None),
                errors_named=name in errors,
                weights=self.observation_weights.get(name),
                sd_factors=self.sd_factors.get(name, ()),
                link=self.variance_links.get(name),
                plus_group=self.plus_groups.get(name),
                fishing=self.fishing.get(name) or self.fishing.get("*", _DEFAULT_WALK),
                scaling=self.catch_scaling.get(name, ()),
                terms=self.catchability.get(name, ()),
                selectivity=self.selectivity.get(name),
                measure=self.measures.get(name),
            )
        return Choices(
            series=chosen,
            survival=self.survival,
            recruitment=(RandomWalk(),) if self.recruitment is None else self.recruitment,
            stock_weight=self.stock_weight,
            catch_weight=self.catch_weight,
            fbar_ages=self.fbar_ages,
            zeros=self.zeros,
            shared=self.shared,
            parameters=self.parameters,
        )

    def _check_names(self, stock: Stock) -> None:
        fleets, surveys = ([series.name for series in group] for group in (stock.fleets, stock.surveys))
        parts = {
            f"{one.name}.{part}": one.name for one in stock.series for part in _PARTS if getattr(one, part) is not None
        }

        def check(key: str, names: Iterable[str], known: list[str], hint: str = "") -> None:
            for name in names:
                if name in known or (name == "*" and key in ("errors", "fishing")):
                    continue
                if name in fleets or name in surveys:
                    raise InputError(f"{key}: {name!r} is a {'fleet' if name in fleets else 'survey'}, {hint}")
                raise InputError(f"{key}: {unknown_name('fleet or survey', name, known)}")

        for key in _FOR_FLEETS:
            check(key, getattr(self, key), fleets, "and this setting is for fleets")
        for key in _FOR_SURVEYS:
            check(key, getattr(self, key), surveys, "whose F at age follows a random walk; shape that with `fishing`")
        for key in _FOR_ANY:
            check(key, getattr(self, key), [*fleets, *surveys])
        for key, names in (("exclude", self.exclude), ("weights", self.weights)):
            whole = [parts.get(name, name) for name in names]
            check(key, whole, surveys, "and a state-space model cannot do without a catch")

    # Forms and combinations

    def _shorthand(self, name: str, value: object) -> object:
        if name == "fishing":
            return {"*": value} if isinstance(value, FishingWalk) else value
        if name in ("catch_scaling", "sd_factors") and isinstance(value, dict):
            return {series: [one] if isinstance(one, Factor) else one for series, one in value.items()}
        return super()._shorthand(name, value)

    def _settled(self, name: str, value: object) -> object:
        return FrozenDict(value) if name == "fishing" and isinstance(value, dict) else super()._settled(name, value)

    def _check(self) -> None:
        if any(weight not in (0, 1) for weight in self.weights.values()):
            raise InputError(
                "StateSpace: weights can only be 0 or 1, because the model estimates each series' SD; to trust a "
                "series less, give its errors an sd or a minimum_sd"
            )
        names = [name for group in self.shared for name in group]
        if any(len(group) < 2 for group in self.shared) or len(set(names)) < len(names):
            raise InputError("StateSpace: shared needs lists of two or more parameters, with none in two places")
        if isinstance(form := self.recruitment, StockRecruitment):
            if form.sd is None or form.deviation_years is not None:
                raise InputError(
                    "StateSpace: recruitment has noise in every year, so its sd cannot be None, and it takes no "
                    "deviation_years; for little noise, give a small sd"
                )
        elif isinstance(form, tuple):
            _check_recruitment(form)


def _check_recruitment(terms: tuple[Term, ...]) -> None:
    kinds = [type(term) for term in terms if not isinstance(term, Constant)]
    known = kinds == [RandomWalk] or (set(kinds) <= {Blocks, WhiteNoise} and len(set(kinds)) == len(kinds))
    if not known:
        raise InputError(
            f"StateSpace: recruitment cannot be {' + '.join(kind.__name__ for kind in kinds)}; choose RandomWalk, "
            "Constant or Blocks (with or without WhiteNoise), BevertonHolt, Ricker or HockeyStick"
        )
    if any(isinstance(term, Deviations) and term.sd is None for term in terms):
        raise InputError("StateSpace: recruitment has no observation error for a variance_ratio to refer to; give sd")
