"""Totals and numbers at age, and their likelihoods. Nothing here knows the dynamics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, POSITIVE_CELLS, PRESENT_CELLS, ZERO
from yearclass._engine.arithmetic import exponential, logarithm, total
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.custom import OwnErrors, add_own_parameters
from yearclass._engine.design import Design
from yearclass._engine.likelihoods import add_counts, add_kronecker, add_lognormal, add_own
from yearclass._engine.observation import Observation
from yearclass._engine.plus_ages import summed_over_ages
from yearclass._engine.terms import LARGEST_SD, SMALLEST_SD, add_correlation
from yearclass._spec import SeriesSpec, Variance
from yearclass._spec.cells import left_out_notes
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass.components import terms
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import Correlated, Lognormal
from yearclass.data.series import Series
from yearclass.exceptions import InputError

STARTING_SD = 0.5


class Amounts:
    """A series' totals or numbers at age, with the parameters of their errors.

    Cells marked `impossible` are predicted to be exactly 0, and are left out. Of the others, those of the `kinds` are
    used. Their known variance comes from `cv`, or is `known`.
    """

    def __init__(self, assembly: Assembly, series: Series, spec: SeriesSpec, impossible: Mask | None) -> None:
        """A series with numbers at age has, as its total, their sum in the years that are not `impossible`."""
        assert spec.amount is not None and spec.field is not None and spec.errors is not None
        self.assembly, self.series, self.field, self.errors = assembly, series, spec.field, spec.errors
        self.ages = series.ages.tolist() if self.field == "at_age" else []
        is_sum = spec.field != spec.amount
        self.source = assembly.input(series, spec.amount)
        self.kinds = POSITIVE | ZERO if spec.zeros in ("keep", "count") and not is_sum else POSITIVE
        self.observed = summed_over_ages(assembly, series) if is_sum else self.source.table
        self.impossible = ruled_out = whole_mask(impossible, self.observed)
        self.possible = None if ruled_out is None else ~ruled_out
        if not self.source.has(POSITIVE, self.possible):
            raise InputError(
                f"{series.name!r} has no positive {self.field} that the model can predict; exclude the series"
            )
        if not is_sum:
            assembly.note_data(lambda stock: left_out_notes(stock[spec.name], spec, ruled_out))
        self.known, self.count_unit = 0.0, spec.count_unit
        self.cv: Table | None = None
        self.log_sds: list[Table] = []
        self.variances: list[Table] = []
        self.estimated: list[int] = []
        self.settings: dict[str, Table] = {}
        errors = spec.errors
        if isinstance(errors, CustomLikelihood):
            self.cv = None if series.cv is None else assembly.input(series, "cv").table
            self.settings = add_own_parameters(assembly.parameters, series.name, errors, "error")
        else:
            assert spec.variance is not None
            self._add_variances(spec.variance)
        if isinstance(errors, Correlated):
            self._add_correlations(errors)

    def informed(self, level: Sequence[terms.Term]) -> Mask | None:
        """The years with data, as far as these terms of catchability tell them apart."""
        yearly = [term for term in level if not isinstance(term, terms.DensityTerm)]
        if not yearly and not any(isinstance(term, terms.CobbDouglas) for term in level):
            return None
        if len(yearly) < len(level) or not all(isinstance(term, terms.RandomWalk | terms.AR1) for term in yearly):
            return self.source.by_year(self.kinds, self.possible)
        first, last = np.flatnonzero(self._used_now().any(axis=1))[[0, -1]]  # only the span counts, so only it is asked
        ends = np.ones((self.observed.rows, 1), dtype=bool)
        ends[first + 1 : last] = False
        return self.source.by_year(self.kinds, ends if self.possible is None else ends & self.possible)

    def _used_now(self) -> Mask:
        values = self.source.values.reshape(self.observed.rows, -1)
        return (values >= 0 if self.kinds & ZERO else values > 0) & (True if self.possible is None else self.possible)

    def _add_variances(self, variance: Variance) -> None:
        assembly, series = self.assembly, self.series
        if variance.known == "cv":
            self.cv = assembly.input(series, "cv").table
        elif variance.known is not None:
            self.known = variance.known**2
        if variance.sd is None:
            return
        groups, seen = [0], [True]
        if variance.age_breaks:
            groups = [sum(age >= first for first in variance.age_breaks) for age in self.ages]
            seen = self.source.by_age(self.kinds, self.possible).tolist()
        cells = {}
        for number in sorted({group for group, is_seen in zip(groups, seen, strict=True) if is_seen}):
            label = f"[{self.ages[groups.index(number)]}]" if variance.age_breaks else ""
            floor = variance.minimum_sds[number] if variance.sd == "estimate" else SMALLEST_SD
            log_sd = assembly.parameters.setting(
                f"{series.name}.{variance.label}{label}",
                variance.sd,
                max(STARTING_SD, floor),
                log=True,
                role="error",
                lower=floor,
                upper=LARGEST_SD,
            )
            self.log_sds.append(log_sd)
            self.variances.append(exponential(assembly.builder, log_sd, 2.0))
            cells[number] = self.variances[-1].cell
        self.estimated = [cells.get(group, 0) for group in groups]

    def _add_correlations(self, errors: Correlated) -> None:
        assembly, name = self.assembly, self.series.name
        if errors.year_variance != 0:
            self.settings["year_variance"] = assembly.parameters.setting(
                f"{name}.year_variance", errors.year_variance, 0.1, role="error", lower=0.0, upper=LARGEST_SD**2
            )
        for key in ("age_correlation", "year_correlation"):
            if (setting := getattr(errors, key)) != 0:
                years = self.source.by_year(self.kinds, self.possible)
                if len(self.log_sds) > 1 or (self.cv and np.ptp(assembly.input(self.series, "cv").fixed()[years]) > 0):
                    raise InputError(
                        f"{name!r}: {key} needs one SD for all years and ages; give sd, without age_breaks"
                    )
                self.settings[key] = add_correlation(assembly, f"{name}.{key}", setting, "error")

    def log_sd(self) -> Design:
        """The logarithm of the one observation SD, for a fixed variance ratio."""
        has_known = bool(self.cv or self.known)
        if len(self.log_sds) + has_known != 1 or isinstance(self.errors, CustomLikelihood):
            raise InputError(f"{self.series.name!r}: variance_ratio needs one observation SD, given or estimated")
        if has_known:
            mean = self._paired(self.observed, 0).summary.part(1)
            return Design().add(logarithm(self.assembly.builder, mean), times=0.5)
        return Design().add(self.log_sds[0])

    def _paired(self, predicted: Table, first_column: int) -> Observation:
        seen = Observation(
            self.series.name, self.field, self.errors, self.observed, predicted, first_column, self.impossible
        )
        seen.estimated, seen.variances, seen.settings = self.estimated, self.variances, self.settings
        seen.count_unit = self.count_unit
        rule = PRESENT_CELLS if self.kinds & ZERO else POSITIVE_CELLS
        return seen.pair(self.assembly.builder, rule, self.known, cv=self.cv)

    def observe(self, predicted: Table) -> Observation:
        """Add the likelihood, given predictions [years] or [years, the stock's ages]."""
        assembly, series = self.assembly, self.series
        seen = self._paired(predicted, assembly.first_column(series) if self.ages else 0)
        if isinstance(self.errors, CustomLikelihood):
            own = OwnErrors(self.errors, series.name, assembly.years, series.ages if self.ages else None, shares=False)
            likelihood = add_own(assembly.builder, seen, own)
        elif "age_correlation" in self.settings or "year_correlation" in self.settings:
            self.source.by_cell(self.kinds)
            used = self._used_now()
            if self.count_unit:
                used = used & (self.source.fixed().reshape(used.shape) >= LARGEST_COUNT * self.count_unit)
            if not used.any():
                raise InputError(f"{series.name!r} has only small counts, so its errors cannot be autocorrelated")
            likelihood = add_kronecker(
                assembly.builder, seen, used if self.ages else np.any(used, axis=1, keepdims=True)
            )
        else:
            likelihood = add_lognormal(assembly.builder, seen)
        if self.count_unit:
            likelihood = total(assembly.builder, [likelihood, add_counts(assembly.builder, seen)])
        return record(assembly, series, seen, likelihood)

    def observe_lone_totals(self, predicted: Table, impossible: Mask) -> Observation:
        """Add the likelihood of the totals of years without ages, given their predictions [years].

        With the ages in their usual shares p, a log total has the variance Σ p² σ² + φ. Errors that are correlated
        between ages count as wholly so, and a year's CV is that of its total.
        """
        assembly, series, builder = self.assembly, self.series, self.assembly.builder
        sums = np.nansum(self.source.fixed(), axis=0)
        shares = sums / sums.sum()
        factors = shares if "age_correlation" in self.settings else shares**2
        by_age = np.broadcast_to(self.estimated or 0, len(shares))
        variance = Design()
        for table in self.variances:
            variance.add(table, times=factors[by_age == table.cell].sum())
        if "year_variance" in self.settings:
            variance.add(self.settings["year_variance"])
        totals = assembly.input(series, "total")
        if self.cv and totals.has(POSITIVE, when=(assembly.input(series, "cv"), MISSING | ZERO)):
            raise InputError(f"{series.name!r} has a total without ages, but no positive CV in that year")
        ruled_out = whole_mask(impossible, totals.table)
        seen = Observation(series.name, "total", Lognormal(), totals.table, predicted, 0, ruled_out)
        if self.variances or "year_variance" in self.settings:
            seen.variances = [variance.build(builder)]
            seen.estimated = [seen.variances[0].cell]
        seen.pair(builder, POSITIVE_CELLS, self.known * factors.sum(), cv=self.cv)
        return record(assembly, series, seen, add_lognormal(builder, seen))


def whole_mask(impossible: Mask | None, observed: Table) -> Mask | None:
    """In the shape of the observations; None if it marks nothing."""
    if impossible is None or not np.count_nonzero(impossible):
        return None
    return np.broadcast_to(impossible, (observed.rows, observed.width))


def record(assembly: Assembly, series: Series, seen: Observation, likelihood: Table) -> Observation:
    spec = assembly.spec[series.name]
    source, weight = (
        (spec.shares, spec.shares_weight) if seen.field == "composition" else (spec.amount, spec.amount_weight)
    )
    if spec.lone_totals and seen.field == "total":
        source, weight = "total", spec.lone_total_weight
    assert source is not None
    assembly.contribute(seen.name, likelihood, "data", weight)
    assembly.observations.append(seen)
    assembly.simulated.setdefault((series.name, source), {})[seen.field] = seen
    return seen
