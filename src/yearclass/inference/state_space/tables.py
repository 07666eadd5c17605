"""A state-space model's tables, under the names that they have in every model, at any points."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from threading import Lock
from typing import NamedTuple

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.fishing import from_parts
from yearclass._engine.state_space.records import NONE, Array, Keys
from yearclass._engine.state_space.states import all_series
from yearclass._engine.state_space.structure.build import Built
from yearclass._engine.state_space.structure.processes import YEARS_OF_WEIGHTS_AHEAD
from yearclass._engine.state_space.tables import Slopes, Tables
from yearclass._engine.state_space.terms import CORRELATIONS
from yearclass.data import Stock
from yearclass.data.arrays import frozen
from yearclass.inference.cases import Observed
from yearclass.inference.state_space.compiled import compiled

YEAR, AGE, BOTH = ("year",), ("age",), ("year", "age")
VALUES = "values"
HEADLINES = ("ssb", "fbar", "recruitment", "biomass")
STEP = 1e-5


class Recipe(NamedTuple):
    """A table as a function of the kernel's tables, or of the parameter VALUES, each with a leading axis of cases.

    Each of its years may read only that year of its sources, and a table without years only the last.
    """

    axes: tuple[str, ...]
    sources: tuple[str, ...]
    function: Callable[..., Array] | None = None


class StateTables:
    """A point is every parameter, and then each table of states in the order of `shapes`."""

    def __init__(self, built: Built, stock: Stock, kernel: Tables | None = None) -> None:
        """A `kernel` is for a structure that is not the one that was built."""
        self.structure, self.selectivity, self.stock = built.structure, built.selectivity, stock
        self.kernel, self.lock = (kernel, Lock()) if kernel else compiled(built).tables(built.structure)
        self.built, self.pooling = built, built.pooling
        self.count = len(built.structure.parameters.names)
        self.shapes: Mapping[str, tuple[int, int]] = self.kernel.shapes

    def split(self, point: Array) -> tuple[Array, dict[str, Array]]:
        """Views of the parameters and states in a point, or in points along the first axis."""
        states, first = {}, self.count
        for name, shape in self.shapes.items():
            states[name] = point[..., first : first + prod(shape)].reshape(*point.shape[:-1], *shape)
            first += prod(shape)
        return point[..., : self.count], states

    def joined(self, values: Array, states: Mapping[str, Array]) -> Array:
        return np.concatenate([values, *(states[name].ravel() for name in self.shapes)])

    def read(self, names: Iterable[str], points: Array) -> dict[str, Array]:
        """The kernel's own tables, and the VALUES, at one point or at each of several."""
        values, states = self.split(points)
        if not (wanted := [name for name in dict.fromkeys(names) if name != VALUES]):
            return {VALUES: values}
        with self.lock:
            found = self.kernel.at(values, states, wanted)
        for series, pooling in self.pooling.items():
            for name in found.keys() & {f"log_predicted:{series}", f"sd:{series}"}:
                found[name] = pooling.folded(found[name])
        return {VALUES: values} | found

    @cached_property
    def observations(self) -> dict[str, records.Observations]:
        """By series, with the values in its own columns, as `read` gives its predictions and SDs."""
        found = {series.name: series.observations for series in all_series(self.structure)}
        for name, pooling in self.pooling.items():
            found[name] = replace(found[name], log_values=pooling.folded(found[name].log_values))
        return found

    def key(self, seen: Observed) -> str:
        """The name that these observations have in the structure."""
        return seen.name if any(total.name == seen.name for total in self.structure.totals) else seen.series

    def source(self, seen: Observed) -> str:
        """The kernel's table from which they are predicted."""
        return f"{'sampled' if seen.field == 'composition' else 'log_predicted'}:{self.key(seen)}"

    def predicted(self, seen: Observed, table: Array) -> Array:
        """From that table. A composition's are amounts, on any scale."""
        if seen.field != "composition":
            return np.exp(table)
        return self.structure.compositions[seen.series].in_own_columns(table)

    def slopes(self, names: Sequence[str], point: Array) -> dict[str, Slopes]:
        """A recipe is differenced along the slopes of its sources. A table without years gets one: the last."""
        (values, states), state_rows = self.split(point), len(self.kernel.table.exists)
        found = {VALUES: Slopes(values, np.eye(self.count), np.zeros((state_rows, self.count)))}
        if wanted := {source: None for name in names for source in self.recipes[name].sources if source != VALUES}:
            with self.lock:
                found |= self.kernel.slopes(values, states, wanted)
        return {name: _through(self.recipes[name], found) for name in names}

    def jacobian(self, name: str, point: Array) -> Array:
        """Of a table, [point, years or 1, ...]."""
        slopes, first = self.slopes([name], point)[name], self.count
        dense, own = np.zeros((len(point), *slopes.value.shape)), np.arange(len(slopes.value))
        years = own + len(self.stock.years) - len(own)
        dense[:first] = slopes.by_parameter
        for rows, count in self.kernel.table.groups.values():
            width = rows.stop - rows.start
            dense[first + np.arange(width)[:, None] + width * years, own] = slopes.by_state[rows]
            first += width * count
        return dense

    def tabulate(self, names: Sequence[str], points: Array) -> dict[str, Array]:
        recipes = [self.recipes[name] for name in names]
        found = self.read((source for recipe in recipes for source in recipe.sources), points)
        with np.errstate(all="ignore"):  # a fit that is not finite has tables that are not either
            return {
                name: found[sources[0]] if function is None else function(*(found[source] for source in sources))
                for name, (_, sources, function) in zip(names, recipes, strict=True)
            }

    def later_biology(self, points: Array) -> dict[str, Array]:
        """The latent tables run past the model's years, and AR(1) deviations in M fade over as many."""
        (values, states), years = self.split(points), len(self.stock.years)
        logs = {"weight": "log_stock_weight", "natural_mortality": "log_m"}
        logs |= {f"catch_weight:{one.name}": f"log_catch_weight:{one.name}" for one in self.structure.fleets}
        found = {name: np.exp(states[own][:, years:]) for name, own in logs.items() if own in states}
        if self.structure.maturity_process:
            found["maturity"] = np.exp(-np.logaddexp(0, -states["logit_maturity"][:, years:]))
        effects = self.structure.mortality.effects if self.structure.mortality else None
        if effects and (key := effects.process.year_correlation) != NONE:
            left = np.tanh(values[:, key, None, None]) ** np.arange(1, YEARS_OF_WEIGHTS_AHEAD + 1)[:, None]
            last = self.tabulate(("natural_mortality",), points)["natural_mortality"][:, -1:]
            found["natural_mortality"] = last * np.exp((left - 1) * states[f"effects:{effects.name}"][:, -1:])
        return found

    @cached_property
    def recipes(self) -> dict[str, Recipe]:
        """None refers to `self`, so that a finished fit is freed at once and not by the garbage collector."""
        structure, stock = self.structure, self.stock
        january = stock.january_weight
        found = {
            "numbers": Recipe(BOTH, ("numbers",)),
            "next_numbers": Recipe(AGE, ("numbers", "f", "m"), partial(_survivors, structure)),
            "fishing_mortality": Recipe(BOTH, ("f",)),
            "natural_mortality": Recipe(BOTH, ("m",)),
            "abundance": Recipe(YEAR, ("numbers",), lambda numbers: numbers.sum(axis=2)),
            "fbar": Recipe(YEAR, ("fbar",)),
            "recruitment": Recipe(YEAR, ("recruitment",)),
            "survival_sd": Recipe(AGE, ("process_sd",), lambda sds: sds[:, -1]),
        }
        if january is not None:
            found["biomass"] = Recipe(YEAR, ("numbers",), lambda numbers: (numbers * january).sum(axis=2))
        elif stock.weight is not None:
            found["biomass"] = Recipe(YEAR, ("biomass",))
        if stock.weight is not None and stock.maturity is not None:
            found["ssb"] = Recipe(YEAR, ("ssb",))
        if structure.weight_process is not None:
            found["stock_weight"] = Recipe(BOTH, ("stock_weight",))
        if structure.maturity_process is not None:
            found["maturity"] = Recipe(BOTH, ("maturity",))
        if structure.tags:
            found["recaptures"] = Recipe(BOTH, ("recaptures",))
        if all(fleet.weight is not None for fleet in stock.fleets):
            found["catch"] = Recipe(YEAR, ("catch",))
        if len(structure.fleets) == 1 and structure.fleets[0].weight_process is not None:
            found["catch_weight"] = Recipe(BOTH, (f"catch_weight:{structure.fleets[0].name}",))
        for fleet in structure.fleets:
            found |= self._of_fleet(fleet)
        for survey in structure.surveys:
            found |= {} if survey.summed else self._of_survey(survey)
        by_fleet = tuple(f"f:{fleet.name}" for fleet in structure.fleets)
        found["fishing_covariance"] = Recipe(
            ("age", "age"), (VALUES, *by_fleet), partial(_fishing_covariance, structure)
        )
        if structure.covariate:
            found["covariate_effect"] = Recipe(YEAR, ("covariate_effect",), np.exp)
        return found | self._of_recruitment()

    @cached_property
    def headlines(self) -> tuple[str, ...]:
        """The main results. They share one small network, for their values and their slopes."""
        return tuple(name for name in HEADLINES if name in self.recipes and self.recipes[name].function is None)

    def _of_recruitment(self) -> dict[str, Recipe]:
        """The median curve as a S exp(-b S), a S / (1 + b S) or a min(S, b)."""
        if not self.structure.recruitment.is_curve:
            return {}
        kind = self.structure.recruitment.kind
        source = ("recruitment_curve",)
        if kind == "hockey_stick":
            return {
                "segmented_a": Recipe((), source, lambda curve: np.exp(curve[:, -1, 0] - curve[:, -1, 1])),
                "segmented_b": Recipe((), source, lambda curve: np.exp(curve[:, -1, 1])),
            }
        return {
            f"{kind}_a": Recipe((), source, lambda curve: np.exp(curve[:, -1, 0])),
            f"{kind}_b": Recipe((), source, lambda curve: np.exp(curve[:, -1, 1])),
        }

    def _of_fleet(self, fleet: records.Fleet) -> dict[str, Recipe]:
        """The level of fishing of a walk is its mean F, over the ages of that if it fishes any of them."""
        name, fished, (first, last) = fleet.name, fleet.fished, self.structure.fbar_ages
        counted = [age for age, is_fished in enumerate(fished.tolist()) if is_fished]
        if any(first <= age <= last for age in counted):
            counted = list(range(first, last + 1))
        source = (f"f:{name}",)

        def level(f: Array) -> Array:
            return f[..., counted].mean(axis=-1)

        found = {
            f"fishing:{name}": Recipe(YEAR, source, level),
            f"pressure:{name}": Recipe(BOTH, source),
            f"selectivity:{name}": Recipe(BOTH, source, lambda f: np.where(f > 0, f / level(f)[..., None], 0.0)),
            f"catch:{name}": Recipe(BOTH, (f"catch_at_age:{name}",)),
        }
        if fleet.level:
            found[f"fishing:{name}"] = Recipe(YEAR, (f"level:{name}",))
            found[f"selectivity:{name}"] = Recipe(BOTH, (f"selectivity:{name}",))
        if fleet.weight_process is not None:
            found[f"catch_weight:{name}"] = Recipe(BOTH, (f"catch_weight:{name}",))
        return found

    def _of_survey(self, survey: records.Survey) -> dict[str, Recipe]:
        """Catchability is that of the last column, and selectivity is relative to it."""
        name, given, years = survey.name, self.selectivity[survey.name], len(self.stock.years)
        count = self.observations[name].log_values.shape[1]

        def by_age(keys: Keys) -> Keys:
            first_ages = survey.observations.first_ages[:count]
            return keys[(np.searchsorted(first_ages, np.arange(len(given)), side="right") - 1).clip(min=0)]

        def selectivity(values: Array) -> Array:
            keys = survey.log_catchability[:count]
            pattern = given * np.exp(values[:, by_age(keys)] - values[:, keys[-1:]])
            return np.repeat(pattern[:, None], years, axis=1)

        found = {
            f"catchability:{name}": Recipe(YEAR, (f"catchability:{name}",), lambda table: table[..., count - 1]),
            f"selectivity:{name}": Recipe(BOTH, (VALUES,), selectivity),
        }
        if survey.selectivity:
            found[f"selectivity:{name}"] = Recipe(BOTH, (f"selectivity:{name}",))
        if (view := survey.partial) and (shares := self.structure.spawning_shares):
            found[f"spawning_share:{name}"] = Recipe(
                YEAR, ("spawning_shares",), lambda table: np.where(shares.years, table[..., view.component], np.nan)
            )
        if survey.log_power is not None:
            powers = by_age(survey.log_power)
            found[f"power:{name}"] = Recipe(
                AGE, (VALUES,), lambda values: np.exp(np.where(powers == NONE, 0.0, values[:, powers]))
            )
        return found


class TablesAt(Mapping[str, Array]):
    """The tables at one point. The headlines are worked out together when one is asked for, and so are the rest."""

    def __init__(self, tables: StateTables, point: Array) -> None:
        self._tables, self._point = tables, point
        self._found: dict[str, Array] = {}

    def __getitem__(self, name: str) -> Array:
        if name not in self._found and name in self:
            main = self._tables.headlines
            names = main if name in main else [other for other in self if other not in main]
            for other, table in self._tables.tabulate(names, self._point[None]).items():
                self._found.setdefault(other, frozen(table[0, ...]))
        return self._found[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables.recipes

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables.recipes)

    def __len__(self) -> int:
        return len(self._tables.recipes)


def _fishing_covariance(structure: records.Structure, values: Array, *by_fleet: Array) -> Array:
    """Of the next step in log F at each age: the fleets' own, by their shares of the last year's F."""
    whole = np.sum(by_fleet, axis=0)[:, -1]
    found = np.zeros((*whole.shape, whole.shape[1]))
    for fleet, fishing in zip(structure.fleets, by_fleet, strict=True):
        if fleet.level:
            continue
        shares = np.where(whole > 0, fishing[:, -1] / whole, 0.0)
        own = step_covariance(fleet, values)
        if fleet.separable_steps:
            own = from_parts(own.shape[1]) @ own @ from_parts(own.shape[1]).T
        own = own[:, fleet.states][:, :, fleet.states]
        found += own * shares[:, None] * shares[..., None]
    return found


def _survivors(structure: records.Structure, numbers: Array, fishing: Array, natural: Array) -> Array:
    """Those expected at the start of the year after the last, without recruits."""
    alive = numbers[:, -1] * np.exp(-fishing[:, -1] - natural[:, -1])
    ageing = np.eye(alive.shape[1], k=1)
    ageing[-1, -1] = structure.plus_group
    return alive @ ageing


def _through(recipe: Recipe, known: Mapping[str, Slopes]) -> Slopes:
    """The slopes of a recipe, from those of its sources."""
    sources, function = [known[source] for source in recipe.sources], recipe.function
    if function is None:
        return sources[0]
    directions = [np.concatenate([one.by_parameter, one.by_state]) for one in sources]
    with np.errstate(all="ignore"):
        value = function(*(one.value[None] for one in sources))[0]
        ahead, behind = (
            function(*(one.value + step * change for one, change in zip(sources, directions, strict=True)))
            for step in (STEP, -STEP)
        )
    changes = (ahead - behind) / (2 * STEP)
    if "year" not in recipe.axes:
        value, changes = value[None], changes[:, None]
    return Slopes(value, *np.split(changes, [len(sources[0].by_parameter)]))


def step_covariance(fleet: records.Fleet, values: Array) -> Array:
    """Of the yearly steps in a fleet's states of log F, or in their parts. `values` may have an axis of cases."""
    sd, form = np.exp(values[..., fleet.log_step_sd]), fleet.step_correlation
    kernel = CORRELATIONS[form.kind](sd.shape[-1], form.keys)
    correlations = np.array([kernel.at(one) for one in np.array(values, ndmin=2)]).reshape(*sd.shape, -1)
    return sd[..., None] * sd[..., None, :] * correlations
