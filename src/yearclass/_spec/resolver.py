"""The decisions that every model makes in the same way: names, weights, closures, errors, zeros and terms.

Each model's own `_describe` adds its defaults. Nothing here or there may read the values of the stock but to word an
error: a Spec is kept for every stock that answers its questions alike.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO, Input, Inputs
from yearclass._spec.cells import above_plus_age, errors_go_by_age, places, weight_factors
from yearclass._spec.memory import Questions
from yearclass._spec.records import Errors, SelectivityForm, SeriesSpec, Spec, Variance, Zeros
from yearclass._spec.settings import Settings, weights_of
from yearclass._spec.surveys import Counted
from yearclass._spec.terms import checked_terms, varies_freely
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import AnyComposition, Correlated, Dirichlet, LatentComposition, Lognormal, Multinomial
from yearclass.components.selectivity import AtAge, SameAs, SelectivityBlocks
from yearclass.components.state_space import AgeCorrelated, Unstructured
from yearclass.components.terms import Deviations, Power
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import span
from yearclass.data.series import OBSERVATIONS, Series
from yearclass.exceptions import InputError, unknown_name

DEFAULT_SAMPLE_SIZE = 100.0
MINIMUM_SD = 0.05  # the states, or a cohort's own parameter, can match a short series exactly
NEGLIGIBLE_SD = 0.001  # the floor of an SD that only adds to a known one
INDEPENDENT, YEAR_EFFECT, MULTINOMIAL = Lognormal(), Correlated(), Multinomial()


class Findings(NamedTuple):
    """What rests on the values of the working stock, and so is found anew for each fit."""

    fbar_ages: tuple[int, int] | None = None
    counted: tuple[Counted, ...] = ()


class Described(NamedTuple):
    """A Spec, and the questions on which it rests."""

    spec: Spec
    inputs: Inputs

    @property
    def room(self) -> int:
        return self.inputs.size


class Resolver:
    """A model and a working stock on their way to a Spec."""

    def __init__(self, model: Settings, stock: Stock, findings: Findings, simulating: bool) -> None:
        if len(stock.years) < 2:
            raise InputError(f"a model needs two years or more, and the stock has only {stock.years[0]}")
        assert not isinstance(model.errors, str)
        self.model, self.stock, self.simulating, self._errors = model, stock, simulating, model.errors
        self.notes: list[str] = []
        self._suggested_fbar_ages, self._counted = findings.fbar_ages, {one.name: one for one in findings.counted}
        self._questions, self._laplace = Questions(stock), model.laplace
        self._weights = weights_of(model)
        self.check_names("catchability", model.catchability)
        self.check_names("errors", self._errors.keys() - {"*"})
        self.check_names("blank_ages", model.blank_ages.keys() - {"*"})
        self.check_names("weights", model.weights, parts=True)
        self.check_names("exclude", model.exclude, parts=True)
        for series in stock.series:
            if series.plus_age is not None:
                self.ask(series, "plus_age").fixed()

    def ask(self, owner: Stock | Series, name: str) -> Input:
        """One of the stock's arrays, to put questions to."""
        return self._questions.about(owner, name)

    def finish(self, series: Iterable[SeriesSpec], **fields: Any) -> Described:
        """The Spec, with these of its other fields."""
        model, series = self.model, tuple(series)
        for one in series:
            if one.amount == "at_age" and not one.lone_totals and self.stock[one.name].total is not None:
                self.notes.append(f"{one.name!r}: the totals of its years without ages are not used.")
        spec = Spec(
            series=series,
            parameters=dict(model.parameters),
            laplace=self._laplace,
            starts=model.starts,
            seed=model.seed,
            simulating=self.simulating,
            notes=tuple(self.notes),
            **fields,
        )
        return Described(spec, self._questions.inputs)

    # Names and weights

    def check_names(
        self, key: str, names: Iterable[str], *, parts: bool = False, kind: str | None = None, hint: str = ""
    ) -> None:
        """The setting `key` is for series, or for their `parts` too. With a `kind`, the other kind gets the `hint`."""
        known = {series.name: series for series in self.stock.series}
        if parts:
            known |= {
                f"{one.name}.{part}": one for one in known.values() for part in OBSERVATIONS if part in one.tables
            }
            known |= {table.name: known[table.series] for table in self.stock.samples if table.series in known}
        for name in names:
            if name not in known:
                raise InputError(f"{key}: {unknown_name('fleet or survey', name, known)}")
            if kind not in (None, known[name].kind):
                raise InputError(f"{key}: {name!r} is a {known[name].kind}, {hint}")

    def refuse_named(self, series: Series, settings: Mapping[str, Iterable[str]], reason: str) -> None:
        """None of these settings has anything to act on in this series."""
        own = {series.name, *(f"{series.name}.{part}" for part in OBSERVATIONS)}
        for key, names in settings.items():
            if not own.isdisjoint(names):
                raise InputError(f"{key}: {reason}")

    def weight(self, series: Series, table: str) -> float:
        return self._weights.get(series.name, 1.0) * self._weights.get(f"{series.name}.{table}", 1.0)

    def fits(self, series: Series, table: str) -> bool:
        """Whether a series has this table, with a positive value, and it is not left out."""
        is_in = getattr(series, table) is not None and self.weight(series, table) > 0
        return is_in and self.ask(series, table).has(POSITIVE)

    def fitted_surveys(self, tables: Sequence[str] = OBSERVATIONS) -> list[Survey]:
        """Those with something to fit in one of these tables. The others get a note."""
        kept = []
        for survey in self.stock.surveys:
            own = [table for table in tables if getattr(survey, table) is not None]
            if any(self.fits(survey, table) for table in own):
                kept.append(survey)
                continue
            reason = "has no positive value" if any(self.weight(survey, table) for table in own) else "is excluded"
            self.notes.append(f"{survey.name!r} {reason if own else 'has only shares at age'}, and is not fitted.")
        return kept

    # Fleets

    def catch(self, fleet: Fleet) -> SeriesSpec:
        """A fleet with the table of its catch, and nothing else."""
        amount: Literal["at_age", "total"] = "total" if fleet.at_age is None else "at_age"
        if not self.fits(fleet, amount):
            raise InputError(
                f"the fleet {fleet.name!r} needs its catch, at age or in total: it cannot be empty or left out"
            )
        return SeriesSpec(name=fleet.name, kind="fleet", amount=amount, amount_weight=self.weight(fleet, amount))

    def fished_ages(self, fleet: Fleet, given: tuple[int, int] | None) -> tuple[int, int]:
        """The first and last age that it kills."""
        ages, (first, last) = self.stock.ages, given or fleet.ages[[0, -1]].tolist()
        if not ages[0] <= first <= fleet.ages[0] <= fleet.ages[-1] <= last <= ages[-1]:
            raise InputError(
                f"fished_ages of {fleet.name!r}: {first}-{last} must include the ages of its data, "
                f"{fleet.ages[0]}-{fleet.ages[-1]}, and lie within the stock's"
            )
        return first, last

    def years_of_no_catch(self, fleet: Fleet) -> Mask:
        """Those in which the catch is 0 at every age that it ever reports, or at most of them and blank at the rest."""
        catch = self.ask(fleet, "total" if fleet.at_age is None else "at_age")
        reported = catch.by_age(ZERO | POSITIVE)[None]
        if fleet.plus_age is not None and fleet.at_age is not None:
            counted = ~above_plus_age(fleet)
            reported = (reported | ~counted.all(axis=0)) & counted
        empty = ~catch.by_year(POSITIVE | MISSING, reported)
        if (partly_blank := ~empty & catch.by_year(ZERO) & ~catch.by_year(POSITIVE)).any():
            caught = catch.by_age(POSITIVE)
            empty |= partly_blank & (2 * catch.by_cell(ZERO)[:, caught].sum(axis=1) > caught.sum())
        return empty

    def carried_on(self, fleet: Fleet, closed: Mask) -> Mask:
        """These years and, if the last with a catch on record is among them, all that follow it."""
        tables = [name for name in ("at_age", "total") if name in fleet.tables]
        last = max(np.flatnonzero(self.ask(fleet, name).by_year(ZERO | POSITIVE)).max(initial=0) for name in tables)
        return closed | (closed[last] & (np.arange(len(closed)) > last))

    def closed(self, spec: SeriesSpec, years: Mask) -> SeriesSpec:
        """The fleet, with no F in these years."""
        if years.any() and not spec.exact:
            self.notes.append(f"{spec.name!r} has no catch or effort, so its F is 0, in {self.places(years)}.")
        return replace(spec, closed_years=tuple(self.stock.years[years].tolist()))

    # Surveys

    def survey(self, survey: Survey, plus_group: bool, own_plus_group: bool | None = None) -> SeriesSpec:
        """What a survey counts, and nothing else. `plus_group` is the model's, and `own_plus_group` the survey's."""
        stated = survey.plus_group if own_plus_group is None else own_plus_group
        if stated is False and plus_group and survey.ages[-1] == self.stock.ages[-1]:
            raise InputError(
                f"{survey.name!r}: its last age is a true age, but in the stock that age is the plus group"
            )
        amount: Literal["at_age", "total"] = "total" if survey.at_age is None else "at_age"
        measure: Any = survey.units
        return SeriesSpec(
            name=survey.name,
            kind="survey",
            amount=amount if self.fits(survey, amount) else None,
            amount_weight=self.weight(survey, amount),
            measure=measure,
            at_spawning=survey.at_spawning,
            plus_group=bool(stated),
        )

    def index(self, spec: SeriesSpec, *, year_effect: bool) -> SeriesSpec:
        """A survey with its catchability and errors. At age, it has a `year_effect` unless it is told otherwise."""
        name, several = spec.name, self._several_ages(spec)
        spec = replace(spec, terms=checked_terms(f"{name}.log_catchability", self.model.catchability.get(name, ())))
        errors = self._errors.get(name)
        if errors is None and spec.amount == "at_age":
            errors = self._errors.get("*")
            if isinstance(errors, Correlated | AgeCorrelated | Unstructured) and not several:
                self.notes.append(f"{name!r} has one value a year, so its errors are independent.")
                errors = None
        if errors is None and year_effect and several and (name not in self._counted or self._counted[name].has_large):
            if any(map(varies_freely, spec.terms)):
                self.notes.append(
                    f"{name!r} has independent errors: its catchability already varies from year to year."
                )
            else:
                errors = YEAR_EFFECT
        return self.with_errors(spec, errors or INDEPENDENT)

    def separable_surveys(
        self,
        fleets: list[SeriesSpec],
        selectivity: Mapping[str, SelectivityForm],
        composition: Mapping[str, AnyComposition | CustomLikelihood],
        *,
        plus_group: bool,
        tie_oldest: Callable[[Survey], bool],
        tie_uncaught: bool,
    ) -> list[SeriesSpec]:
        """The surveys of a model that has a selectivity for each. They may copy that of one of the `fleets`."""
        found: list[SeriesSpec] = []
        for survey in self.fitted_surveys():
            name, spec = survey.name, self.survey(survey, plus_group)
            if survey.composition is None:
                self.refuse_named(survey, {"composition": composition}, f"{name!r} has no composition")
            elif self.fits(survey, "composition"):
                spec = self.with_composition(spec, "composition", composition.get(name))
            if survey.at_age is None and survey.total is None:
                settings = {"catchability": self.model.catchability, "errors": self._errors}
                self.refuse_named(survey, settings, f"{name!r} has only a composition, which has no scale")
            spec = self.selectivity(
                spec, selectivity.get(name), fleets + found, tie_oldest=tie_oldest(survey), tie_uncaught=tie_uncaught
            )
            found.append(spec if spec.amount is None else self.index(spec, year_effect=True))
        return found

    # Errors

    def own_errors(self, name: str) -> Errors | None:
        return self._errors.get(name)

    def with_errors(self, spec: SeriesSpec, errors: Errors) -> SeriesSpec:
        """A series with the errors of its amount. Its terms, selectivity and closed years must be settled."""
        series = self.stock[spec.name]
        assert spec.amount is not None
        values, possible = self.ask(series, spec.amount), self._possible(spec)
        zeros: Zeros = "refuse" if self.model.zeros == "refuse" else "omit"
        if isinstance(errors, CustomLikelihood) and errors.zeros:
            zeros = "keep"
        elif spec.name in self._counted:
            zeros, spec = "count", replace(spec, count_unit=self._counted[spec.name].unit)
        if zeros == "refuse" and spec.shares != "at_age" and values.has(ZERO, possible):
            table = values.values.reshape(len(series.years), -1)
            where = self.places((table == 0) & possible, series.ages if spec.amount == "at_age" else ())
            raise InputError(f"{spec.name!r} has zeros, which lognormal errors cannot fit, in {where}")
        if isinstance(errors, CustomLikelihood):
            self._require_cvs(spec, POSITIVE | ZERO if errors.zeros else POSITIVE, MISSING)
            return replace(spec, errors=errors, zeros=zeros)
        if errors_go_by_age(errors) and (spec.field != "at_age" or len(series.ages) < 2):
            raise InputError(f"{spec.name!r} has one value a year, so its errors cannot be correlated between ages")
        spec = replace(spec, errors=errors, variance=self._variance(spec, errors), zeros=zeros)
        self._refuse_rivals(spec)
        return spec

    def _variance(self, spec: SeriesSpec, errors: Lognormal) -> Variance:
        series = self.stock[spec.name]
        if errors.sd is None and series.cv is not None:
            self._require_cvs(
                spec,
                POSITIVE | ZERO if spec.count_unit else POSITIVE,
                MISSING | ZERO if errors.extra_sd is None else MISSING,
            )
            variance = Variance("cv", errors.extra_sd)
        elif isinstance(errors.sd, float):
            variance = Variance(errors.sd, errors.extra_sd)
        elif errors.extra_sd is None:
            variance = Variance(None, "estimate")
        else:
            raise InputError(f"{spec.name!r}: extra_sd needs an SD or CV to add to, and there is none")
        if variance.sd != "estimate":
            if errors.age_breaks:
                raise InputError(f'{spec.name!r}: age_breaks need an estimated SD; give sd="estimate"')
            return variance
        later_ages = series.ages[1:].tolist() if spec.field == "at_age" else []
        if wrong := [age for age in errors.age_breaks if age not in later_ages]:
            raise InputError(
                f"{spec.name!r}: a new SD cannot begin at age {wrong[0]}; age_breaks must be ages of its data, above "
                "the first"
            )
        floors = (self._floor(spec, variance, errors.minimum_sd),) * (len(errors.age_breaks) + 1)
        return replace(variance, age_breaks=tuple(errors.age_breaks), minimum_sds=floors)

    def _floor(self, spec: SeriesSpec, variance: Variance, stated: float | None) -> float:
        if spec.variance_link is not None and (stated or 0) <= NEGLIGIBLE_SD:  # under a link the parameter is no SD
            return 0.0
        return stated or self.model.minimum_sd or (MINIMUM_SD if variance.known is None else NEGLIGIBLE_SD)

    def _require_cvs(self, spec: SeriesSpec, used: int, refused: int) -> None:
        """No CV may be of the `refused` kinds in a year with a value of the `used` kinds."""
        series = self.stock[spec.name]
        assert spec.amount is not None
        if series.cv is None:
            return
        values, cv, possible = self.ask(series, spec.amount), self.ask(series, "cv"), self._possible(spec)
        if values.has(used, possible, when=(cv, refused)):
            where = self.places(values.by_year(used, possible) & cv.by_year(refused))
            raise InputError(f"{spec.name!r} has data but no positive CV in {where}")

    def _refuse_rivals(self, spec: SeriesSpec) -> None:
        """Yearly terms can soak up errors: refuse what cannot be told apart, and integrate where they compete."""
        assert spec.variance is not None
        single, estimated = not self._several_ages(spec), spec.variance.sd == "estimate"
        year_effect = isinstance(spec.errors, Correlated) and spec.errors.year_variance == "estimate"
        if year_effect and single and estimated:
            raise InputError(
                f"{spec.name!r} has one value a year, so a year effect cannot be told apart from its other error; "
                "use Lognormal errors, or year_variance=0"
            )
        if not year_effect and not (single and estimated):
            return
        for term in spec.terms:
            if varies_freely(term):
                raise InputError(
                    f"{spec.name!r}: {type(term).__name__} cannot be told apart from its "
                    f"{'year effect' if year_effect else 'observation error'}, whose variance is estimated too; give "
                    "one of the SDs, a variance_ratio, or independent errors"
                )
            if single and (isinstance(term, Deviations) or (isinstance(term, Power) and term.walk_sd)):
                self._laplace = True

    def _several_ages(self, spec: SeriesSpec) -> bool:
        """Whether some year has two values or more."""
        if spec.field != "at_age":
            return False
        return self.ask(self.stock[spec.name], "at_age").twice_in_a_year(POSITIVE, self._possible(spec))

    def _possible(self, spec: SeriesSpec) -> Mask:
        """[years, ages or 1]: false where a closure, a selectivity of 0 or a weight of 0 rules fish out."""
        series = self.stock[spec.name]
        possible = ~np.isin(self.stock.years, spec.closed_years)[:, None]
        if spec.shares == "at_age":
            return possible & ~self.ask(series, "at_age").by_year(MISSING, ~above_plus_age(series))[:, None]
        if spec.amount != "at_age":
            return possible
        if isinstance(spec.selectivity, AtAge):
            possible = possible & [spec.selectivity.fixed.get(age) != 0 for age in series.ages.tolist()]
        for owner, name in weight_factors(self.stock, series, spec.measure):
            if getattr(owner, name) is not None and (table := self.ask(owner, name)).has(ZERO):
                possible = possible & ~table.by_cell(ZERO)[:, series.ages - owner.ages[0]]
        return possible

    def with_composition(
        self,
        spec: SeriesSpec,
        shares: Literal["composition", "at_age"],
        chosen: LatentComposition | CustomLikelihood | None,
    ) -> SeriesSpec:
        """A series whose table `shares` is fitted as shares at age."""
        series, errors = self.stock[spec.name], chosen or MULTINOMIAL
        size = None if isinstance(errors, CustomLikelihood) else errors.sample_size
        if size is None and series.sample_size is None and not isinstance(errors, Dirichlet):
            size = DEFAULT_SAMPLE_SIZE
            self.notes.append(f"{spec.name!r} has no sample sizes: {size:g} fish a year are assumed.")
        return replace(
            spec, shares=shares, composition=errors, sample_size=size, shares_weight=self.weight(series, shares)
        )

    # Selectivity and mean F

    def selectivity(
        self,
        spec: SeriesSpec,
        chosen: SelectivityForm | None,
        earlier: Iterable[SeriesSpec],
        *,
        tie_oldest: bool,
        tie_uncaught: bool,
    ) -> SeriesSpec:
        """A series with the selectivity of a separable model: by default free at age where there are data by age.

        With `tie_oldest` the last two ages share a value. They are the last two that are caught, unless
        `tie_uncaught`.
        """
        series = self.stock[spec.name]
        if isinstance(chosen, SameAs) and chosen.series not in (names := [one.name for one in earlier]):
            raise InputError(f"selectivity of {spec.name!r}: {unknown_name('earlier series', chosen.series, names)}")
        if chosen is not None:
            for form in chosen.forms if isinstance(chosen, SelectivityBlocks) else [chosen]:
                if isinstance(form, AtAge):
                    self.require_ages_of(spec, form)
            return replace(spec, selectivity=chosen)
        ages = series.ages.tolist()
        if spec.by_age is not None:
            values = self.ask(series, spec.by_age)
            if series.plus_age is not None:
                ages = ages[: np.flatnonzero(values.by_age(ZERO | POSITIVE))[-1] + 1]
            if not tie_oldest or len(ages) < 2:
                return replace(spec, selectivity=AtAge())
            unfished: list[int] = []
            count = np.flatnonzero(values.by_age(POSITIVE))[-1] + 1
            if count < len(ages) and not tie_uncaught and not self.simulating and values.by_age(ZERO)[len(ages) - 1]:
                unfished = series.ages[count:].tolist()
                self.notes += [f"{spec.name!r}: age {age} has only zeros, so its selectivity is 0." for age in unfished]
                ages = ages[:count]
            tied_from = ages[-2] if len(ages) > 1 else None
            return replace(spec, selectivity=AtAge(fixed=dict.fromkeys(unfished, 0.0), tied_from=tied_from))
        maturity = None if self.stock.maturity is None else self.ask(self.stock, "maturity")
        if spec.kind == "fleet" and maturity and not maturity.has(MISSING) and maturity.has(POSITIVE):
            self.notes.append(f"{spec.name!r} has no data by age: its selectivity is taken to be the mean maturity.")
            return replace(spec, selectivity="maturity")
        if series.units != "spawning_biomass":
            self.notes.append(f"{spec.name!r} has no data by age: ages {ages[0]}-{ages[-1]} are equally selected.")
        return replace(spec, selectivity=AtAge(fixed=dict.fromkeys(ages, 1.0)))

    def require_ages_of(self, spec: SeriesSpec, form: AtAge) -> None:
        first, last = spec.fished_ages or self.stock[spec.name].ages[[0, -1]].tolist()
        for age in [*form.fixed, *form.priors, *([] if form.tied_from is None else [form.tied_from])]:
            if not first <= int(age) <= last:
                raise InputError(f"selectivity of {spec.name!r}: age {age} is outside its ages, {first}-{last}")

    def require_ages(self, model: str) -> None:
        """What every age-structured model needs of a stock."""
        stock = self.stock
        if len(stock.ages) < 2:
            raise InputError(f'{model} needs two ages or more; without ages, use model = "production"')
        if stock.natural_mortality is None:
            raise InputError(
                f"{model} needs natural mortality, and the stock has none; add a table of it (nm.dat or "
                "natural_mortality.csv), or give a constant with --natural-mortality 0.2 (natural_mortality= in Python)"
            )

    def fbar_ages(self, given: tuple[int, int] | None) -> tuple[int, int]:
        """The model's or the stock's, and else those that the data suggest."""
        ages, chosen = self.stock.ages, given or self.stock.fbar_ages
        if chosen is None:
            assert self._suggested_fbar_ages is not None
            chosen = self._suggested_fbar_ages
            self.notes.append(f"Mean F is over ages {chosen[0]}-{chosen[1]}; set fbar_ages to change that.")
        if not ages[0] <= chosen[0] <= chosen[1] <= ages[-1]:
            raise InputError(f"fbar_ages must be a first and a last age within {span(ages)}, not {list(chosen)}")
        return chosen

    def places(self, mask: Mask, ages: Iterable[int] = ()) -> str:
        return places(self.stock.years, mask, ages)
