"""A series' values and the covariance of their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log, sqrt

import numpy as np

from yearclass._engine.parameters import Role
from yearclass._engine.regressors import places
from yearclass._engine.state_space.records import NONE, Array, Correlation, Keys, Mask, Observations
from yearclass._engine.state_space.structure.choices import SeriesChoices
from yearclass._engine.state_space.structure.draft import Draft, require_ages
from yearclass._engine.state_space.structure.pooling import Record, pooled
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.state_space import AgeCorrelated, Factor, ObservationWeights, Unstructured
from yearclass.data.arrays import half_least
from yearclass.data.labels import runs
from yearclass.data.series import Series
from yearclass.exceptions import InputError

LEAST_SD = 1e-4
DEFAULT_ERRORS = Lognormal(minimum_sd=LEAST_SD)


@dataclass
class _Variances:
    """The tables [years, columns] of `Observations` that make up a variance."""

    log_sd: Keys
    known: Array | None = None
    offset: Array | None = None
    factor: Keys | None = None
    link: Keys | None = None


class SeriesDraft:
    """One series on its way to `Observations`. `ages` is empty for a total, and `used` marks what is fitted."""

    def __init__(self, draft: Draft, series: Series, impossible: Mask | None = None) -> None:
        """Cells marked `impossible` are predicted to be 0."""
        self.draft, self.series, self.name = draft, series, series.name
        self.choices: SeriesChoices = draft.choices.series[series.name]
        given = series.total if series.at_age is None else series.at_age
        assert given is not None
        self.ages: list[int] = [] if series.at_age is None else series.ages.tolist()
        self.given = given.reshape(len(given), -1)
        self.impossible = impossible
        self.pooled: Mask | None = None
        self.values = self._usable(self._with_plus_ages(self.given), impossible)
        self.used: Mask = self.values > 0
        self.informed: Mask = np.any(self.used, axis=1)
        self.errors = self.choices.errors or DEFAULT_ERRORS
        if not self.choices.errors_named and self.errors is not DEFAULT_ERRORS:
            if not self.ages:
                self.errors = DEFAULT_ERRORS
            elif type(self.errors) is not Lognormal and not self.several_ages:
                self.errors = DEFAULT_ERRORS
                draft.notes.append(f"{self.name!r} has one value a year, so its errors are independent.")
        draft.errors[self.name] = self.errors

    @property
    def several_ages(self) -> bool:
        return bool(self.used.sum(axis=1).max() > 1)

    def _places(self, mask: Mask) -> str:
        return places(self.draft.years, mask, self.ages if mask.ndim > 1 else ())

    def _with_plus_ages(self, values: Array) -> Array:
        """Mark as `pooled` the cells that hold the older ages too or, if errors go by age, leave them out."""
        if not self.ages or self.series.plus_age is None:
            return values
        cells = (self.series.ages == self.series.plus_age[:, None]) & (self.series.ages < self.draft.ages[-1])
        if not _goes_by_age(self.choices.errors):
            self.pooled = cells if cells.any() else None
            return values
        self.draft.notes.append(
            f"{self.name!r}: errors that are correlated between ages cannot take a plus group at an earlier age, so "
            f"those are left out: {self._places(cells)}."
        )
        return np.where(cells, np.nan, values)

    def finished(self, record: Record) -> Record:
        """The series' record, with a column for each plus group at an earlier age."""
        if self.pooled is not None:
            record, self.draft.pooling[self.name] = pooled(record, self.pooled, len(self.draft.ages) - 1)
        return record

    def _usable(self, values: Array, impossible: Mask | None) -> Array:
        """The values with NaN for all that are left out."""
        notes, name, policy = self.draft.notes, self.name, self.draft.choices.zeros
        if impossible is not None and impossible.any():
            if (lost := (values > 0) & impossible).any():
                notes.append(
                    f"{name!r}: {lost.sum()} values that the model cannot predict are left out: {self._places(lost)}."
                )
            values = np.where(impossible, np.nan, values)
        if not (zeros := values == 0).any():
            return values
        where = self._places(zeros)
        if policy == "refuse":
            raise InputError(f"{name!r} has zeros, which lognormal errors cannot fit, in {where}")
        if policy == "omit":
            notes.append(f"{name!r}: {zeros.sum()} zeros are left out of the lognormal likelihood: {where}.")
            return np.where(zeros, np.nan, values)
        notes.append(f"{name!r}: {zeros.sum()} zeros are replaced by half the least value at age: {where}.")
        return np.where(zeros, half_least(values), values)

    def observations(self, first_ages: Keys, last_ages: Keys, weight: Array | None = None) -> Observations:
        """Add the parameters of the errors."""
        if not self.informed.any():
            raise InputError(f"{self.name!r} has no positive value that the model can predict")
        variances, errors = self._basic_variances(), self.errors
        if self.choices.weights is not None or self.choices.sd_factors or self.choices.link is not None:
            self._modify(variances)
        year_effect = year_correlation = NONE
        if isinstance(errors, Correlated):
            year_effect = self._year_effect(errors, variances)
            if errors.year_correlation != 0:
                if variances.link is not None:
                    raise InputError(f"{self.name!r}: year_correlation cannot go with a variance link; drop one")
                year_correlation = self.draft.setting(f"{self.name}.year_correlation", errors.year_correlation, "error")
        return Observations(
            log_values=np.log(self.values),
            first_ages=first_ages,
            last_ages=last_ages,
            weight=weight,
            log_sd=variances.log_sd,
            log_sd_offset=variances.offset,
            log_extra_sd=variances.factor,
            known_variance=variances.known,
            link=variances.link,
            correlation=self._correlation(),
            year_effect=year_effect,
            year_correlation=year_correlation,
        )

    def _basic_variances(self) -> _Variances:
        errors, cv, name = self.errors, self.series.cv, self.name
        found = _Variances(np.full(self.used.shape, NONE, dtype=np.intp))
        setting, label = errors.extra_sd, "log_extra_sd"
        if errors.sd is None and cv is not None:
            if (gaps := self.informed & ~(cv > 0 if setting is None else cv >= 0)).any():
                raise InputError(f"{name!r} has data but no positive CV in {self._places(gaps)}")
            found.known = np.log1p(np.where(self.informed, cv, 1.0) ** 2)[:, None] * np.ones(self.used.shape)
        elif isinstance(errors.sd, float) and setting is not None:
            found.known = np.full(self.used.shape, errors.sd**2)
        elif setting is not None:
            raise InputError(f"{name!r}: extra_sd needs an SD or CV to add to, and there is none")
        else:
            setting, label = errors.sd or "estimate", "log_sd"
        if errors.age_breaks and setting != "estimate":
            raise InputError(f'{name!r}: age_breaks need an estimated SD; give sd="estimate"')
        if setting == "estimate":
            linked = self.choices.link is not None and errors.minimum_sd <= Lognormal().minimum_sd  # then it is no SD
            found.log_sd[:] = self.draft.by_breaks(
                f"{name}.{label}",
                errors.age_breaks,
                self.ages or [0],
                "error",
                -inf if linked else log(errors.minimum_sd),
            )
        elif setting is not None:
            found.log_sd[:] = self.draft.setting(f"{name}.{label}", setting, "error", logged=True)
        return found

    def _modify(self, variances: _Variances) -> None:
        """Of a weight, a factor and a link, the first that an observation has decides its SD."""
        name, choices = self.name, self.choices
        if variances.known is not None:
            raise InputError(
                f"{name!r}: weights, SD factors and variance links act on one SD, but it has a CV or extra_sd; "
                'give it errors with sd="estimate"'
            )
        open_cells = np.ones(self.used.shape, dtype=bool)
        if choices.weights is not None:
            weights = self._weights(choices.weights)
            open_cells = np.isnan(weights)
            if choices.weights.meaning == "precision":
                variances.offset = np.where(open_cells, 0.0, -0.5 * np.log(weights))
            else:
                variances.known = np.where(open_cells, 0.0, weights)
                variances.log_sd[~open_cells] = NONE
        if choices.sd_factors:
            variances.factor = np.where(
                open_cells, self.factors("sd_factors", "log_sd_factor", choices.sd_factors), NONE
            )
            open_cells &= variances.factor == NONE
        if choices.link is not None:
            if not self.ages:
                raise InputError(f"variance_links: {name!r} is a total, and a link is for a series at age")
            keys = self.draft.by_groups(f"{name}.log_link_power", choices.link.ages, self.ages, "error")
            open_cells &= self._own_years()[:, None]
            variances.link = np.where(
                open_cells if self.impossible is None else open_cells & ~self.impossible, keys, NONE
            )

    def _own_years(self) -> Mask:
        """From the series' first year to its last, as its file states them."""
        years = self.draft.years
        ends = [*years[~np.isnan(self.given).all(axis=1)][[0, -1]], *self.draft.stock.stated_years.get(self.name, ())]
        return (years >= min(ends)) & (years <= max(ends))

    def _weights(self, given: ObservationWeights) -> Array:
        rows, place = np.array(given.values, dtype=float), f"observation_weights: {self.name!r}"
        if rows.shape[1] != self.used.shape[1]:
            raise InputError(f"{place} needs {self.used.shape[1]} columns, one an age, not {rows.shape[1]}")
        offsets = self.draft.years - given.first_year
        inside = (offsets >= 0) & (offsets < len(rows))
        weights = np.where(inside[:, None], rows[offsets.clip(0, len(rows) - 1)], np.nan)
        if (zeros := self.used & (weights == 0)).any():
            raise InputError(f"{place} has a weight of 0 in {self._places(zeros)}; make those values missing instead")
        if (lacking := self.informed & ~inside).any():
            self.draft.notes.append(f"{self.name!r} has no observation weights in {runs(self.draft.years[lacking])}.")
        return np.where(weights == 0, np.nan, weights)

    def factors(self, setting: str, label: str, factors: Sequence[Factor]) -> Keys:
        """The key of the factor in each cell."""
        keys, years = np.full(self.used.shape, NONE, dtype=np.intp), self.draft.years
        place, first = f"{setting}: {self.name!r}", int(years[0])
        blocks = [
            (factor, some)
            for factor in factors
            for some in ([(year,) for year in factor.years] if factor.each_year else [factor.years])
        ]
        labels = [factor.label(some[0]) for factor, some in blocks]
        role: Role = "coefficient" if setting == "catch_scaling" else "error"
        for (factor, some), key in zip(blocks, self.draft.add(f"{self.name}.{label}", labels, role=role), strict=True):
            require_ages(place, factor.ages or (), self.ages)
            columns = slice(None) if factor.ages is None else [age - self.ages[0] for age in factor.ages]
            for year in some:
                if 0 <= year - first < len(years):
                    if keys[year - first, columns].max() != NONE:
                        raise InputError(f"{place} has two factors in {year}; each observation can have one")
                    keys[year - first, columns] = key
        if outside := sorted({year for one in factors for year in one.years if not 0 <= year - first < len(years)}):
            self.draft.notes.append(f"{place} lists {runs(outside)}, outside the stock's years.")
        return keys

    def _year_effect(self, errors: Correlated, variances: _Variances) -> int:
        if errors.year_variance == 0:
            return NONE
        if errors.year_variance == "estimate" and not self.several_ages and self.draft.estimates(variances.log_sd):
            raise InputError(
                f"{self.name!r} has one value a year, so a year effect cannot be told apart from its other error; "
                "use Lognormal errors, or year_variance=0"
            )
        sd = errors.year_variance if isinstance(errors.year_variance, str) else sqrt(errors.year_variance)
        return self.draft.setting(f"{self.name}.year_effect.log_sd", sd, "error", logged=True)

    def _correlation(self) -> Correlation:
        errors, name, ages, draft = self.errors, self.name, self.ages, self.draft
        if not _goes_by_age(errors):
            return Correlation()
        if len(ages) < 2:
            raise InputError(f"{name!r} has one value a year, so its errors cannot be correlated between ages")
        if isinstance(errors, AgeCorrelated):
            keys = draft.by_breaks(f"{name}.log_distance", errors.correlation_breaks, ages[:-1], "error")
            return Correlation("distances", tuple(keys.tolist()))
        if isinstance(errors, Correlated):
            return Correlation("power", (draft.setting(f"{name}.age_correlation", errors.age_correlation, "error"),))
        pairs = [f"{older},{younger}" for older in ages for younger in range(ages[0], older)]
        return Correlation("unstructured", tuple(draft.add(f"{name}.correlation_factor", pairs, role="error")))


def _goes_by_age(errors: Lognormal | None) -> bool:
    """Whether the correlation of two errors depends on their ages."""
    if isinstance(errors, Correlated):
        return errors.age_correlation != 0
    return isinstance(errors, AgeCorrelated | Unstructured)
