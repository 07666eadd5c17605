"""Choosing the kind of model that a stock's data allow, and its structure."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Model, Problem, Start, with_settings_of
from yearclass.inference.records import Simulator
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.production import Production
from yearclass.models.search import StructureSearch, search_structures
from yearclass.models.state_space import StateSpace
from yearclass.models.stock_synthesis import SETTINGS_KEY, StockSynthesis, model_in
from yearclass.models.vpa import VPA

TITLES: dict[type[Model], str] = {  # in the order of preference
    StateSpace: "state-space model",
    CatchAtAge: "separable catch-at-age model",
    VPA: "VPA",
    Production: "production model",
}
PREFERRED = {
    StateSpace: "the data have catch at age and an index, and it lets F at each age change from year to year",
    CatchAtAge: "it allows for error in the catch, and takes data by age in any form",
    VPA: "it needs the fewest assumptions about selectivity",
    Production: "it needs no data by age",
}


@dataclass(frozen=True, eq=False)
class Choice:
    """`reason` says why this kind of model is used. After a `search` of its structures, `fit` is an EnsembleFit."""

    fit: Fit
    reason: str
    search: StructureSearch | None = None

    @property
    def explanation(self) -> str:
        """The reason, what the search chose, and what else fits."""
        return " ".join([self.reason, *(self.search.sentences if self.search else ())])

    @cached_property
    def others(self) -> Mapping[str, Fit]:
        """By title, the other kinds of model that take the data, with their defaults and the same ages of mean F.

        A production model is among them only where no other converges.
        """
        stock, ages = self.fit.stock, self.fit.fbar_ages
        found: dict[str, Fit] = {}
        if isinstance(self.fit.model, StockSynthesis):  # no other kind has its spawning output
            return found
        for model in _in_order(stock, [kind() for kind in TITLES if kind is not type(self.fit.model)]):
            if isinstance(model, Production):
                if self.fit.converged or any(fit.converged for fit in found.values()):
                    continue
            elif ages is not None and np.isin(ages, stock.ages).all():
                model = model.replace(fbar_ages=ages)
            with suppress(InputError):
                found[title(model)] = _fitted(model, stock)
        return found

    @property
    def fits(self) -> dict[str, Fit]:
        """All of them by title, the chosen one first."""
        return {title(self.fit.model): self.fit, **self.others}


class Undecided(Model, frozen=True, kw_only=True, tag="undecided"):
    """The model of a file that names none: its settings in each kind that has them, for the data to choose from.

    A fit's own `model` is the one that was chosen.
    """

    candidates: tuple[StateSpace | CatchAtAge | VPA | Production, ...] = ()

    @classmethod
    def among(cls, candidates: Sequence[Model]) -> "Undecided":
        """Its own settings are those that every model has, to be read."""
        shared = {name: getattr(candidates[0], name) for name in ("weights", "exclude", "parameters")}
        return cls(candidates=candidates, **shared)  # type: ignore[arg-type]

    def fit(self, stock: Stock, start: Start | None = None) -> Fit:  # type: ignore[override]
        choice = choose_kind(stock, self.candidates)
        fit = choice.fit if start is None else choice.fit.model.fit(stock, start)
        return fit.with_notes(f"The model file names no model. {choice.reason}")

    def _for_stock(self, stock: Stock) -> Model:  # type: ignore[override]
        """The candidate that `fit` would use."""
        return with_settings_of(choose_kind(stock, self.candidates).fit.model, stock)

    def problem(self, stock: Stock) -> Problem:  # type: ignore[override]
        return self._for_stock(stock).problem(stock)

    def _simulator(self, stock: Stock, *, as_fitted: bool) -> Simulator:
        raise InputError('the model file of an operating model must name its model, as in model = "catch_at_age"')

    def replace(self, **changes: object) -> "Undecided":
        """With these settings changed in each kind that has them all."""
        able = [model for model in self.candidates if changes.keys() <= set(model.__struct_fields__)]
        return Undecided.among([model.replace(**changes) for model in able or self.candidates])


def title(model: Model) -> str:
    return (
        "Stock Synthesis model" if isinstance(model, StockSynthesis) else TITLES.get(type(model), type(model).__name__)
    )


def choose(stock: Stock, given: Fit | None = None) -> Choice:
    """The kind of model and, if that is the state-space model, its structure. A `given` fit is kept as it is."""
    if given is not None:
        return Choice(given, f"The {title(given.model)} is used, since it was asked for.")
    choice = choose_kind(stock)
    if not (choice.fit.converged and isinstance(choice.fit.model, StateSpace)):
        return choice
    search = search_structures(choice.fit)
    return Choice(search.ensemble().with_notes(*search.sentences), choice.reason, search)


def choose_kind(stock: Stock, models: Sequence[Model] | None = None) -> Choice:
    """The first of the `models` that takes the data and converges, or else the first that takes them.

    By default they are the four kinds with no settings. A file that sets up a separable model, as ASAP's do, puts that
    kind first.
    """
    if not isinstance(stock, Stock):
        raise InputError(f"a model is fitted to a Stock, not a {type(stock).__name__}; yc.read makes one from files")
    if models is None and (stock.samples or SETTINGS_KEY in stock.settings):
        why = "the stock's files set one up" if SETTINGS_KEY in stock.settings else "no other fits the stock's samples"
        return Choice(model_in(stock).fit(stock), f"The Stock Synthesis model is used, since {why}.")
    fits, notes, refusals = [], [], []
    for model in _in_order(stock, [kind() for kind in TITLES] if models is None else models):
        try:
            fit = _fitted(model, stock)
        except InputError as error:
            refusals.append(str(error))
            notes.append(f"The {title(model)} cannot be fitted: {str(error).rstrip('.')}.")
            continue
        if fit.converged:
            own = isinstance(model, CatchAtAge) and _sets_up_a_model(stock)
            why = "the stock's file sets one up" if own else PREFERRED[type(model)]
            return Choice(fit, " ".join([f"The {title(model)} is used, since {why}.", *notes]))
        fits.append(fit)
        notes.append(f"The {title(model)} did not converge.")
    if not fits and len(set(refusals)) == 1:
        raise InputError(refusals[0])
    if not fits:
        raise InputError(" ".join(["no model takes these data.", *(notes or ["They have no ages."])]))
    return Choice(fits[0], " ".join([f"The {title(fits[0].model)} is used, since no model converged.", *notes]))


def _sets_up_a_model(stock: Stock) -> bool:
    return "selectivity" in stock.settings


def _in_order(stock: Stock, models: Sequence[Model]) -> list[Model]:
    if not stock.ages.size:
        return [model for model in models if isinstance(model, Production)]
    order = [CatchAtAge, *TITLES] if _sets_up_a_model(stock) else list(TITLES)
    return sorted(models, key=lambda model: order.index(type(model)))


def _fitted(model: Model, stock: Stock) -> Fit:
    if isinstance(model, StateSpace) and not stock.surveys:
        raise InputError("there is no survey")
    return model.fit(stock)


def with_fbar_ages(model: Model, ages: tuple[int, int]) -> Model:
    """The model with these ages of mean F, if it has ages. Its own would take precedence over a stock's."""
    return model if isinstance(model, Production) else model.replace(fbar_ages=ages)
