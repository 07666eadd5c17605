"""Totals and numbers at age, and their likelihoods. Nothing here knows the dynamics."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, POSITIVE_CELLS, PRESENT_CELLS, ZERO
from yearclass._engine.arithmetic import exponential, logarithm, total
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.custom import OwnErrors, add_own_parameters
from yearclass._engine.design import Design
from yearclass._engine.likelihoods import add_kronecker, add_lognormal, add_own
from yearclass._engine.observation import Observation
from yearclass._engine.plus_ages import summed_over_ages
from yearclass._engine.regressors import places
from yearclass._engine.terms import LARGEST_SD, add_correlation
from yearclass.components import terms
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import Correlated, Lognormal
from yearclass.data import Stock
from yearclass.data.arrays import half_least
from yearclass.data.series import Series
from yearclass.exceptions import InputError

STARTING_SD = 0.5


class Amounts:
    """A series' totals or numbers at age, with the parameters of their errors.

    Cells marked `impossible` are predicted to be exactly 0, and are left out. Of the others, those of the `kinds` are
    used. Their known variance comes from `cv`, or is `known`.
    """

    def __init__(
        self,
        assembly: Assembly,
        series: Series,
        field: str,
        errors: Lognormal | CustomLikelihood,
        impossible: Mask | None,
    ) -> None:
        """A series with numbers at age has, as its total, their sum in the years that are not `impossible`."""
        self.assembly, self.series, self.field, self.errors = assembly, series, field, errors
        self.ages = series.ages.tolist() if field == "at_age" else []
        is_sum = getattr(series, field) is None
        self.source, self.kinds = assembly.input(series, "at_age" if is_sum else field), POSITIVE
        self.observed = summed_over_ages(assembly, series) if is_sum else self.source.table
        self.impossible = whole_mask(impossible, self.observed)
        self.possible = None if self.impossible is None else ~self.impossible
        if not self.source.has(POSITIVE, self.possible):
            raise InputError(f"{series.name!r} has no positive {field} that the model can predict; exclude the series")
        if not is_sum:
            self._settle_zeros()
        self.known = 0.0
        self.cv: Table | None = None
        self.log_sds: list[Table] = []
        self.variances: list[Table] = []
        self.estimated: list[int] = []
        self.settings: dict[str, Table] = {}
        if isinstance(errors, CustomLikelihood):
            self._use_cv(MISSING)
            self.settings = add_own_parameters(assembly.parameters, series.name, errors, "error")
        else:
            self._add_variances(errors)
        if isinstance(errors, Correlated):
            self._add_correlations(errors)

    @property
    def is_single(self) -> bool:
        """Whether no year has two values."""
        return not self.ages or not self.source.twice_in_a_year(self.kinds, self.possible)

    def informed(self, level: Sequence[terms.Term]) -> Mask | None:
        """The years with data, as far as these terms of catchability tell them apart."""
        yearly = [term for term in level if not isinstance(term, terms.Constant | terms.DensityTerm)]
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

    def _settle_zeros(self) -> None:
        assembly, name, field, ages = self.assembly, self.series.name, self.field, self.ages
        policy = "keep" if getattr(self.errors, "zeros", False) else assembly.model.zeros
        likelihood = "lognormal likelihood" if isinstance(self.errors, Lognormal) else "likelihood"
        possible = np.True_ if self.possible is None else self.possible

        def notes(stock: Stock) -> Iterator[str]:
            values = getattr(stock[name], field).reshape(len(stock.years), -1)
            if (lost := (values > 0) & ~possible).any():
                where = places(stock.years, lost, ages)
                yield f"{name!r}: {lost.sum()} values that the model cannot predict are left out: {where}."
            if policy != "keep" and (zeros := (values == 0) & possible).any():
                fate = (
                    f"left out of the {likelihood}" if policy == "omit" else "replaced by half the least value at age"
                )
                yield f"{name!r}: {zeros.sum()} zeros are {fate}: {places(stock.years, zeros, ages)}."

        assembly.remark(notes)
        if policy == "keep":
            self.kinds |= ZERO
        elif policy != "omit" and self.source.has(ZERO, self.possible):
            values = self.source.fixed().reshape(self.observed.rows, -1)
            zeros = (values == 0) & possible
            if policy == "refuse":
                where = assembly.places(zeros, ages)
                raise InputError(f"{name!r} has zeros, which lognormal errors cannot fit, in {where}")
            patch = np.where(zeros, half_least(values * possible), 0.0)
            self.observed = total(assembly.builder, [self.observed, assembly.builder.constant(patch)])
            self.kinds |= ZERO

    def _use_cv(self, refused: int) -> None:
        if self.series.cv is not None:
            cv = self.assembly.input(self.series, "cv")
            if self.source.has(self.kinds, self.possible, when=(cv, refused)):
                where = self.assembly.places(self._used_now().any(axis=1) & cv.by_year(refused))
                raise InputError(f"{self.series.name!r} has data but no positive CV in {where}")
            self.cv = cv.table

    def _add_variances(self, errors: Lognormal) -> None:
        assembly, series, setting, name = self.assembly, self.series, errors.extra_sd, "log_extra_sd"
        if errors.sd is None and series.cv is not None:
            self._use_cv(MISSING | ZERO if setting is None else MISSING)
        elif isinstance(errors.sd, float):
            self.known = errors.sd**2
        elif setting is not None:
            raise InputError(f"{series.name!r}: extra_sd needs an SD or CV to add to, and there is none")
        else:
            setting, name = "estimate", "log_sd"
        if errors.age_breaks and (setting is None or not set(errors.age_breaks) <= set(self.ages[1:])):
            raise InputError(f"{series.name!r}: age_breaks need an estimated SD, and ages of its data above the first")
        if setting is None:
            return
        groups, seen = [0], [True]
        if errors.age_breaks:
            groups = [sum(age >= first for first in errors.age_breaks) for age in self.ages]
            seen = self.source.by_age(self.kinds, self.possible).tolist()
        cells = {}
        for number in sorted({group for group, is_seen in zip(groups, seen, strict=True) if is_seen}):
            label = f"[{self.ages[groups.index(number)]}]" if errors.age_breaks else ""
            log_sd = assembly.parameters.setting(
                f"{series.name}.{name}{label}",
                setting,
                max(STARTING_SD, errors.minimum_sd),
                log=True,
                role="error",
                lower=errors.minimum_sd,
                upper=LARGEST_SD,
            )
            self.log_sds.append(log_sd)
            self.variances.append(exponential(assembly.builder, log_sd, 2.0))
            cells[number] = self.variances[-1].cell
        self.estimated = [cells.get(group, 0) for group in groups]

    def _add_correlations(self, errors: Correlated) -> None:
        assembly, name = self.assembly, self.series.name
        if errors.year_variance != 0:
            if errors.year_variance == "estimate" and self.log_sds and self.is_single:
                raise InputError(
                    f"{name!r} has one value a year, so a year effect cannot be told apart from its other error; "
                    "use Lognormal errors, or year_variance=0"
                )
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

    def check_against(self, level: Sequence[terms.Term]) -> None:
        """Yearly terms can soak up errors: refuse what cannot be told apart, and integrate where they compete."""
        errors = self.errors
        if not level or not isinstance(errors, Lognormal):
            return
        estimated = errors.extra_sd == "estimate" or (bool(self.log_sds) and errors.extra_sd is None)
        year_effect = isinstance(errors, Correlated) and errors.year_variance == "estimate"
        rival = "year effect" if year_effect else "observation error" if estimated and self.is_single else None
        for term in level if rival else ():
            noise = isinstance(term, terms.WhiteNoise) and term.sd == "estimate"
            if noise or isinstance(term, terms.Free):
                raise InputError(
                    f"{self.series.name!r}: {type(term).__name__} cannot be told apart from its {rival}, whose "
                    "variance is estimated too; give one of the SDs, a variance_ratio, or independent errors"
                )
            if isinstance(term, terms.Deviations) or getattr(term, "walk_sd", None):
                self.assembly.needs_laplace |= self.is_single

    def _paired(self, predicted: Table, first_column: int) -> Observation:
        seen = Observation(
            self.series.name, self.field, self.errors, self.observed, predicted, first_column, self.impossible
        )
        seen.estimated, seen.variances, seen.settings = self.estimated, self.variances, self.settings
        rule = PRESENT_CELLS if self.kinds & ZERO else POSITIVE_CELLS
        return seen.pair(self.assembly.builder, rule, self.known, cv=self.cv)

    def observe(self, predicted: Table) -> Observation:
        """Add the likelihood, given predictions [years] or [years, the stock's ages]."""
        assembly, series = self.assembly, self.series
        seen = self._paired(predicted, assembly.first_column(series) if self.ages else 0)
        if isinstance(self.errors, CustomLikelihood):
            own = OwnErrors(self.errors, series.name, assembly.years, series.ages if self.ages else None, shares=False)
            likelihood = add_own(assembly, seen, own)
        elif "age_correlation" in self.settings or "year_correlation" in self.settings:
            self.source.by_cell(self.kinds)
            used = self._used_now()
            likelihood = add_kronecker(assembly, seen, used if self.ages else np.any(used, axis=1, keepdims=True))
        else:
            likelihood = add_lognormal(assembly, seen)
        return record(assembly, series, seen, likelihood)


@cache
def default_errors(
    kind: type[Lognormal], sd: float | None = None, age_breaks: tuple[int, ...] = (), minimum_sd: float = 0.001
) -> Lognormal:
    """Made once, since a component checks its settings."""
    return kind(sd=sd, age_breaks=age_breaks, minimum_sd=minimum_sd)


def whole_mask(impossible: Mask | None, observed: Table) -> Mask | None:
    """In the shape of the observations; None if it marks nothing."""
    if impossible is None or not np.count_nonzero(impossible):
        return None
    return np.broadcast_to(impossible, (observed.rows, observed.width))


def record(assembly: Assembly, series: Series, seen: Observation, likelihood: Table) -> Observation:
    source = seen.field if getattr(series, seen.field) is not None else "at_age"
    assembly.contribute(seen.name, likelihood, "data", assembly.weight(series, source))
    assembly.observations.append(seen)
    assembly.simulated.setdefault((series.name, source), {})[seen.field] = seen
    return seen
