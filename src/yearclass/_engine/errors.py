"""A series' observations and their likelihoods. Nothing here knows the dynamics."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._engine.arithmetic import Design, exponential, total
from yearclass._engine.assembly import Assembly, Mask, Observation
from yearclass._engine.likelihoods import add_composition, add_kronecker, add_lognormal
from yearclass._engine.plus_ages import summed_over_ages
from yearclass._engine.terms import LARGEST_SD, add_correlation
from yearclass.components import terms
from yearclass.components.errors import Correlated, DirichletMultinomial, Lognormal, Multinomial
from yearclass.data.series import Series
from yearclass.exceptions import InputError

STARTING_SD = 0.5
DEFAULT_SAMPLE_SIZE = 100.0


class LogSeries:
    """A series' totals or numbers at age, with the parameters of their lognormal errors.

    `observed` and `values` are its table and this stock's numbers in it. Cells marked `impossible` are predicted to be
    exactly 0, and are left out.
    """

    def __init__(
        self,
        assembly: Assembly,
        series: Series,
        field: str,
        errors: Lognormal,
        impossible: Mask,
        summed: Mask | None = None,
    ) -> None:
        """With `summed`, the total is the sum of at_age, in the years that it marks."""
        self.assembly, self.series, self.field, self.errors = assembly, series, field, errors
        self.ages = series.ages.tolist() if field == "at_age" else []
        if summed is None:
            self.observed, values = assembly.datum(series, field), getattr(series, field).reshape(impossible.shape)
        else:
            self.observed = summed_over_ages(assembly, series)
            values = np.where(summed, np.nansum(series.at_age, axis=1), np.nan)[:, None]  # type: ignore[arg-type]
        self.used = self._settle_zeros(values, impossible)
        self.details: dict[str, Any] = {}
        self._add_variances()
        if isinstance(errors, Correlated):
            self._add_correlations(errors)

    @property
    def informed(self) -> Mask:
        return np.any(self.used, axis=1)

    def _settle_zeros(self, values: Array, impossible: Mask) -> Mask:
        assembly, name = self.assembly, self.series.name
        if (lost := (values > 0) & impossible).any():
            assembly.notes.append(
                f"{name!r}: {lost.sum()} values that the model cannot predict are left out: "
                f"{assembly.places(lost, self.ages)}."
            )
        used, zeros = (values > 0) & ~impossible, (values == 0) & ~impossible
        if not used.any():
            raise InputError(f"{name!r} has no positive {self.field} that the model can predict; exclude the series")
        if not zeros.any():
            return used
        where, policy = assembly.places(zeros, self.ages), assembly.model.zeros
        if policy == "refuse":
            raise InputError(f"{name!r} has zeros, which lognormal errors cannot fit, in {where}")
        if policy == "omit":
            assembly.notes.append(f"{name!r}: {zeros.sum()} zeros are left out of the lognormal likelihood: {where}.")
            return used
        smallest = np.where(used, values, np.inf).min(axis=0)
        patch = np.where(zeros, np.where(smallest < np.inf, smallest, smallest.min()) / 2, 0.0)
        self.observed = total(assembly.builder, [self.observed, assembly.builder.constant(patch)])
        assembly.reusable = False
        assembly.notes.append(f"{name!r}: {zeros.sum()} zeros are replaced by half the least value at age: {where}.")
        return used | zeros

    def _add_variances(self) -> None:
        assembly, series, errors = self.assembly, self.series, self.errors
        known, setting, name = np.zeros(self.used.shape), errors.extra_sd, "log_extra_sd"
        if errors.sd is None and series.cv is not None:
            known += np.log1p(series.cv**2)[:, None]
            if (gaps := self.informed & ~(series.cv > 0 if setting is None else series.cv >= 0)).any():
                raise InputError(f"{series.name!r} has data but no positive CV in {assembly.places(gaps)}")
        elif isinstance(errors.sd, float):
            known += errors.sd**2
        elif setting is not None:
            raise InputError(f"{series.name!r}: extra_sd needs an SD or CV to add to, and there is none")
        else:
            setting, name = "estimate", "log_sd"
        self.details["known"] = known
        self.log_sds: list[Table] = []
        if errors.age_breaks and (setting is None or not set(errors.age_breaks) <= set(self.ages[1:])):
            raise InputError(f"{series.name!r}: age_breaks need an estimated SD, and ages of its data above the first")
        if setting is None:
            return
        group = np.searchsorted(errors.age_breaks, self.ages or [0], side="right")
        estimated = np.zeros(self.used.shape, dtype=int)
        self.variances: list[Table] = []
        for number in np.unique(group[self.used.any(axis=0)]).tolist():
            label = f"[{self.ages[int(np.argmax(group == number))]}]" if errors.age_breaks else ""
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
            estimated[:, group == number] = self.variances[-1].cell
        self.details |= {"estimated": estimated, "variances": self.variances}

    def _add_correlations(self, errors: Correlated) -> None:
        assembly, name = self.assembly, self.series.name
        if errors.year_variance != 0:
            if errors.year_variance == "estimate" and self.used.sum(axis=1).max() < 2 and self.log_sds:
                raise InputError(
                    f"{name!r} has one value a year, so a year effect cannot be told apart from its other error; "
                    "use Lognormal errors, or year_variance=0"
                )
            self.details["year_variance"] = assembly.parameters.setting(
                f"{name}.year_variance", errors.year_variance, 0.1, role="error", lower=0.0, upper=LARGEST_SD**2
            )
        for key in ("age_correlation", "year_correlation"):
            if (setting := getattr(errors, key)) != 0:
                if len(self.log_sds) > 1 or np.ptp(self.details["known"][self.used]) > 0:
                    raise InputError(
                        f"{name!r}: {key} needs one SD for all years and ages; give sd, without age_breaks"
                    )
                self.details[key] = add_correlation(assembly, f"{name}.{key}", setting, "error")

    def log_sd(self) -> Design:
        """The logarithm of the one observation SD, for a fixed variance ratio."""
        known = self.details["known"][self.used]
        if not self.log_sds:
            return Design(constant=0.5 * np.log(known.mean()))
        if len(self.log_sds) > 1 or known.any():
            raise InputError(f"{self.series.name!r}: variance_ratio needs one observation SD, given or estimated")
        return Design().add(self.log_sds[0])

    def check_against(self, level: Sequence[terms.Term]) -> None:
        """Yearly terms can soak up errors: refuse what cannot be told apart, and integrate where they compete."""
        name, single = self.series.name, self.used.sum(axis=1).max() < 2
        estimated = self.errors.extra_sd == "estimate" or (bool(self.log_sds) and self.errors.extra_sd is None)
        year_effect = isinstance(self.errors, Correlated) and self.errors.year_variance == "estimate"
        rival = "year effect" if year_effect else "observation error" if single and estimated else None
        for term in level if rival else ():
            noise = isinstance(term, terms.WhiteNoise) and term.sd == "estimate"
            if noise or isinstance(term, terms.Free):
                raise InputError(
                    f"{name!r}: {type(term).__name__} cannot be told apart from its {rival}, whose variance is "
                    "estimated too; give one of the SDs, a variance_ratio, or independent errors"
                )
            if isinstance(term, terms.Deviations) or getattr(term, "walk_sd", None):
                self.assembly.needs_laplace |= bool(single)

    def observe(self, predicted: Table) -> Observation:
        """Add the likelihood, given predictions [years] or [years, the stock's ages]."""
        assembly, series = self.assembly, self.series
        cells = predicted.cells[:, assembly.columns(series)] if self.ages else predicted.cells
        seen = Observation(
            series.name, self.field, self.errors, self.observed, predicted, cells, self.used, self.details
        )
        kronecker = "age_correlation" in self.details or "year_correlation" in self.details
        _record(assembly, series, seen, (add_kronecker if kronecker else add_lognormal)(assembly, seen))
        return seen


def observe_composition(
    assembly: Assembly, series: Series, source: str, predicted: Table, impossible: Mask
) -> Observation:
    """Add the likelihood of the shares at age in the field `source`, given predictions [years, the stock's ages]."""
    name, values = series.name, getattr(series, source)
    errors = assembly.choices("composition").get(name, Multinomial())
    if (lost := (values > 0) & impossible).any():
        assembly.reusable = False
        assembly.notes.append(
            f"{name!r}: fish where the model predicts none are left out of the composition: "
            f"{assembly.places(lost, series.ages)}."
        )
    assembly.reusable &= not (impossible.any(axis=1) & ~impossible.all(axis=1)).any()
    sizes = np.full(len(values), errors.sample_size or DEFAULT_SAMPLE_SIZE)
    if errors.sample_size is None and series.sample_size is not None:
        sizes = series.sample_size
    elif errors.sample_size is None:
        assembly.notes.append(f"{name!r} has no sample sizes: {DEFAULT_SAMPLE_SIZE:g} fish a year are assumed.")
    used = ~np.isnan(values) & ~impossible
    sampled = (used & (values > 0)).any(axis=1)
    if (gaps := sampled & np.isnan(sizes)).any():
        raise InputError(f"{name!r} has a composition but no sample size in {assembly.places(gaps)}")
    if (empty := sampled & (sizes == 0)).any():
        assembly.notes.append(f"{name!r}: compositions with a sample size of 0 add nothing: {assembly.places(empty)}.")
    used &= (sampled & (sizes > 0))[:, None]
    details: dict[str, Any] = {"sample_size": sizes * errors.sample_size_factor}
    if isinstance(errors, DirichletMultinomial):
        details["log_theta"] = assembly.parameters.setting(
            f"{name}.log_theta", errors.theta, 1.0, log=True, role="error", lower=1e-3, upper=1e4
        )
    cells = predicted.cells[:, assembly.columns(series)]
    seen = Observation(name, "composition", errors, assembly.datum(series, source), predicted, cells, used, details)
    _record(assembly, series, seen, add_composition(assembly, seen))
    return seen


def chosen_errors(assembly: Assembly, series: Series, default: Lognormal) -> Lognormal:
    return assembly.choices("errors").get(series.name, default)


def _record(assembly: Assembly, series: Series, seen: Observation, likelihood: Table) -> None:
    source = seen.field if getattr(series, seen.field) is not None else "at_age"
    assembly.contribute(seen.name, likelihood, "data", assembly.weight(series, source))
    assembly.observations.append(seen)
    assembly.simulated.setdefault((series.name, source), {})[seen.field] = (seen.observed, seen.used)
