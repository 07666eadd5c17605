"""Where the fish come from: recruits, and the numbers in the first year."""

from collections.abc import Callable

import numpy as np

from yearclass._core.steps import POSITIVE, ZERO, PerRecruit, StockRecruit
from yearclass._engine.arithmetic import exponential, product, row_total, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import spawning_shares
from yearclass._engine.builder import Builder, Table
from yearclass._engine.design import Design
from yearclass._engine.priors import add_lognormal_prior, logarithms
from yearclass._engine.terms import add_deviations, add_process_sd, add_terms, relative_sds
from yearclass._engine.year_step import Deaths
from yearclass.components import recruitment as forms
from yearclass.components.terms import TermList
from yearclass.exceptions import InputError

STARTING_DECLINE, LIFETIME_DECLINE = 0.5, 5.0  # of log numbers: an age, and at most over all ages


class Recruitment:
    """Recruits for each year and the one after, and `initial`, the first year's numbers above the youngest age.

    `steady(fishing)` gives one year's deaths under the fishing that came before the data: that of the first year if
    `fishing` is None. For starting values, `scales` are the cells that move all numbers together and `cohorts` maps
    the cells that move one cohort to its year of birth, counted from the first year.
    """

    def __init__(
        self,
        assembly: Assembly,
        form: TermList | forms.StockRecruitment,
        initial: forms.AnyInitial,
        steady: Callable[[Table | None], Deaths],
    ) -> None:
        self.assembly, self.builder, self.steady = assembly, assembly.builder, steady
        self.years, self.ages = len(assembly.years), len(assembly.ages)
        self.scales: list[int] = []
        self.cohorts: dict[int, int] = {}
        self.curve: dict[str, Table | int] = {}
        self.log_sd: Table | None = None
        self.first_year = initial
        if isinstance(form, forms.StockRecruitment):
            typical = self._add_curve(form, skip_first=isinstance(initial, forms.FreeNumbers))
        else:
            typical = self._add_terms(form)
        if isinstance(initial, forms.FreeNumbers):
            self.initial = self._add_free_numbers()
        elif isinstance(initial, forms.Equilibrium):
            self.initial = self._add_equilibrium(initial, typical)
        else:
            self.initial = self._add_initial_state(initial, typical)

    def add_recruits(self, spawners: Table) -> Table:
        if self.curve:
            self.recruits = self.builder.add(
                StockRecruit, self.builder.table(self.years + 1), reads=(), writes=(), spawners=spawners, **self.curve
            )
        return self.recruits

    def add_prior(self, numbers: Table) -> None:
        """Add any prior on the first year's `numbers`."""
        form = self.first_year
        if isinstance(form, forms.FreeNumbers) and form.sd is not None:
            if len(form.medians) != self.ages:
                raise InputError(f"FreeNumbers: there are {len(form.medians)} medians for {self.ages} ages")
            logs = logarithms(self.assembly, numbers)
            add_lognormal_prior(self.assembly, "initial.numbers", logs, form.medians, form.sd)

    def _add_terms(self, terms: TermList) -> Design:
        """The year after the data gets the geometric mean. Returns the log of a typical recruitment."""
        level = add_terms(self.assembly, "log_recruitment", terms, None, 0.0)
        self.scales += level.intercepts
        self.cohorts |= level.yearly
        mean = level.design.mean()
        self.recruits = level.design.followed_by(mean).build(self.builder, exponentiate=True)
        return mean

    def _add_curve(self, form: forms.StockRecruitment, *, skip_first: bool) -> Design:
        assembly, builder, stock = self.assembly, self.builder, self.assembly.stock
        ricker, purpose = isinstance(form, forms.Ricker), type(form).__name__
        if not ricker and isinstance(form.steepness, float) and form.steepness > 1:
            raise InputError(f"BevertonHolt: steepness is at most 1, not {form.steepness}")
        maturity = assembly.require(stock, "maturity", "maturity", purpose)
        mature, first_year = assembly.input(stock, "maturity"), assembly.years == assembly.years[0]
        weight = assembly.require(stock, "weight", "stock weights", purpose, lambda: mature.by_cell(POSITIVE))
        if not (
            mature.by_age(POSITIVE, first_year) & assembly.input(stock, "weight").by_age(POSITIVE, first_year)
        ).any():
            raise InputError(f"{purpose}: no age has both weight and maturity in the first year")
        _, before = spawning_shares(assembly, purpose)
        if stock.plus_group and assembly.input(stock, "natural_mortality").by_age(ZERO, first_year)[-1]:
            raise InputError(f"{purpose}: M is 0 in the first year's plus group, so unfished biomass has no limit")
        log_unfished = assembly.parameters.add("log_unfished_recruitment")
        self.scales.append(log_unfished.cell)
        unfished, deaths = exponential(builder, log_unfished), self.steady(builder.constant(0.0))
        spawning = deaths.alive(per_recruit(builder, deaths.survival, stock.plus_group), 0.0, before)
        spawners = product(builder, unfished, row_total(builder, spawning, product(builder, maturity.part(0), weight)))
        steepness = assembly.parameters.setting(
            "steepness", form.steepness, 0.7, role="coefficient", lower=0.2 + 1e-6, upper=20.0 if ricker else 1.0
        )
        for name, (median, sd) in form.priors.items():
            logs = logarithms(assembly, steepness) if name == "steepness" else Design().add(log_unfished)
            add_lognormal_prior(assembly, name, logs, median, sd)
        multiplier = Design(self.years + 1)
        if form.sd is not None:
            first, last = form.deviation_years or (assembly.years[0], assembly.years[-1])
            rows = np.flatnonzero((assembly.years >= first) & (assembly.years <= last))
            if not len(rows):
                raise InputError(f"{purpose}: deviation_years {first}-{last} hold none of the stock's years")
            rows = rows[rows > 0] if skip_first else rows
            self.log_sd = add_process_sd(assembly, "recruitment.deviations", form.sd)
            factors = relative_sds(form.relative_sd, assembly.years[rows])
            self._add_lognormal(multiplier, "recruitment.deviations", assembly.years[rows], rows, rows, factors)
        assert form.lag is not None
        outputs = {"unfished_recruits": unfished, "unfished_spawners": spawners, "steepness": steepness}
        assembly.tables |= outputs
        self.curve = {
            **outputs,
            "multiplier": multiplier.build(builder, exponentiate=True),
            "first": unfished,
            "lag": form.lag,
            "ricker": ricker,
        }
        return Design().add(log_unfished)

    def _add_lognormal(
        self,
        design: Design,
        name: str,
        labels: np.ndarray,
        into: np.ndarray,
        born: np.ndarray,
        times: list[float] | float = 1.0,
    ) -> None:
        """Add times × ε - σ²/2 to the results `into`."""
        if self.log_sd is not None:
            deviations = add_deviations(self.assembly, name, labels, self.log_sd)
            design.add(deviations, np.arange(len(into)), into=into, times=times)
            design.add(exponential(self.builder, self.log_sd, 2.0), into=into, times=-0.5)
            self.cohorts |= dict(zip(deviations.span, born.tolist(), strict=True))

    def _add_free_numbers(self) -> Table:
        first = 0 if self.curve else 1
        columns, decline = range(first, self.ages), min(STARTING_DECLINE, LIFETIME_DECLINE / self.ages)
        starts = [-decline * column for column in columns]
        logs = self.assembly.parameters.add("initial.log_numbers", starts, labels=self.assembly.ages[first:])
        self.scales += logs.span
        self.cohorts |= {cell: -column for cell, column in zip(logs.span, columns, strict=True)}
        numbers = exponential(self.builder, logs)
        if self.curve:
            self.curve["first"] = numbers.part(0)
        return numbers.part(1 - first, self.ages - 1)

    def _earlier_fishing(self) -> Table:
        upper = 1.0 if self.assembly.spec.dynamics == "harvest_rate" else 5.0
        return self.assembly.parameters.add("initial.fishing", 0.1, lower=0.0, upper=upper)

    def _add_equilibrium(self, form: forms.Equilibrium, typical: Design) -> Table:
        assembly, older = self.assembly, np.arange(1, self.ages)
        typical = Design(constant=np.log(form.recruitment)) if form.recruitment else typical
        design = typical.repeated(self.ages - 1)
        if form.sd is not None:
            name = "initial.deviations"
            deviations = add_deviations(assembly, name, assembly.ages[1:], add_process_sd(assembly, name, form.sd))
            design.add_each(deviations)
            self.cohorts |= dict(zip(deviations.span, (-older).tolist(), strict=True))
        deaths = self.steady(self._earlier_fishing() if assembly.spec.dynamics == "harvest_rate" else None)
        shape = per_recruit(self.builder, deaths.survival, assembly.stock.plus_group and form.accumulate)
        above_youngest = shape.shaped(self.ages).part(1, self.ages - 1)
        return product(self.builder, design.build(self.builder, exponentiate=True), above_youngest)

    def _add_initial_state(self, form: forms.InitialState, typical: Design) -> Table:
        assembly, builder, ages = self.assembly, self.builder, self.ages
        if not self.curve:
            raise InputError("InitialState scales unfished recruitment, so it needs BevertonHolt or Ricker recruitment")
        typical.add(assembly.parameters.add("initial.log_scale"))
        self.curve["first"] = first = typical.build(builder, exponentiate=True)
        survival = self.steady(self._earlier_fishing()).survival
        plus_group = assembly.stock.plus_group
        count = ages if form.oldest_cohort is None else form.oldest_cohort - int(assembly.ages[0]) + 1
        if count < ages or (count > ages and not plus_group):
            raise InputError(
                f"InitialState: oldest_cohort needs a plus group, and an age of {assembly.ages[-1]} or more"
            )
        lumped = plus_group and form.oldest_cohort is None
        cohorts = np.arange(count)
        survival = Design(1, count).add(survival, cohorts.clip(max=ages - 1)).build(builder)
        varying, multiplier = cohorts[1 : count - lumped], Design(1, count)
        self._add_lognormal(multiplier, "initial.deviations", assembly.ages[0] + varying, varying, -varying)
        numbers = separable(
            builder, first, [per_recruit(builder, survival, lumped)], multiplier.build(builder, exponentiate=True)
        )
        initial = Design(ages - 1).add(numbers, cohorts[1:], into=cohorts[1:].clip(max=ages - 1) - 1).build(builder)
        if not lumped:
            return initial
        plus_scale = assembly.parameters.add("initial.plus_scale", 1.0, lower=0.0)
        factor = Design(ages - 1, constant=np.arange(ages - 1) < ages - 2).add(plus_scale, into=ages - 2)
        return product(builder, initial, factor.build(builder))


def per_recruit(builder: Builder, survival: Table, plus_group: bool) -> Table:
    """Equilibrium numbers at age for one recruit, for each row of `survival`."""
    out = builder.table(survival.rows, survival.width)
    return builder.add(PerRecruit, out, survival=survival, plus_group=plus_group)
