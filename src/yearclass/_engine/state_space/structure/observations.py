"""A series' values and the covariance of their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, log, sqrt

import numpy as np

from yearclass._engine.parameters import Role
from yearclass._engine.state_space.records import NONE, Array, Correlation, Keys, Mask, Observations, Total
from yearclass._engine.state_space.structure.draft import Draft, require_ages
from yearclass._engine.state_space.structure.pooling import Record, pooled
from yearclass._spec.cells import errors_go_by_age, left_out_notes, places, weight_per_fish
from yearclass.components.error_shapes import ObservationCorrelations
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.state_space import AgeCorrelated, Factor, ObservationWeights
from yearclass.data.labels import runs
from yearclass.data.series import Series
from yearclass.exceptions import InputError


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
        self.spec = draft.spec[series.name]
        assert isinstance(self.spec.errors, Lognormal)
        self.errors = self.spec.errors
        given = series.total if series.at_age is None else series.at_age
        assert given is not None
        self.ages: list[int] = [] if series.at_age is None else series.ages.tolist()
        self.given = given.reshape(len(given), -1)
        self.impossible = impossible
        self.pooled: Mask | None = None
        self.values = self._usable(self._with_plus_ages(self.given), impossible)
        self.used: Mask = self.values >= 0
        self.totals = np.full(len(given), np.nan)
        """Of the years without ages."""
        if self.spec.lone_totals and series.total is not None:
            possible = True if impossible is None else ~impossible.all(axis=1)
            self.totals = np.where((series.total > 0) & possible, series.total, np.nan)
        self.informed: Mask = np.any(self.used, axis=1) | (self.totals > 0)

    def _places(self, mask: Mask) -> str:
        return places(self.draft.years, mask, self.ages if mask.ndim > 1 else ())

    def _with_plus_ages(self, values: Array) -> Array:
        """Mark as `pooled` the cells that hold the older ages too or, if errors go by age, leave them out."""
        if not self.ages or self.series.plus_age is None:
            return values
        cells = (self.series.ages == self.series.plus_age[:, None]) & (self.series.ages < self.draft.ages[-1])
        if not errors_go_by_age(self.errors):
            self.pooled = cells if cells.any() else None
            return values
        self.draft.notes.append(
            f"{self.name!r}: errors that are correlated between ages cannot take a plus group at an earlier age, so "
            f"those are left out: {self._places(cells)}."
        )
        return np.where(cells, np.nan, values)

    def finished(self, record: Record) -> Record:
        """The series' record, with a column for each plus group at an earlier age. Its totals join the draft's."""
        if self.pooled is not None:
            record, self.draft.pooling[self.name] = pooled(record, self.pooled, len(self.draft.ages) - 1)
        if (self.totals > 0).any():
            self.draft.totals.append(self._total(record.observations))
        return record

    def _total(self, by_age: Observations) -> Total:
        """A survey's values at age are in the units of its total, and a fleet's are numbers."""
        series, years, purpose = self.series, (self.totals > 0)[:, None], f"a total of {self.name!r} without ages"
        units = series.units if series.kind == "fleet" else "numbers"
        per_fish = weight_per_fish(self.draft.stock, series, units, "for its totals without ages")
        counts = years if self.impossible is None else years & ~self.impossible
        if (gaps := np.isnan(per_fish) & counts).any():
            raise InputError(f"{purpose} needs weights, which are missing in {self._places(gaps)}")
        amounts = np.nansum(self.values * per_fish, axis=0)
        pooled_columns = (0, len(by_age.first_ages) - len(self.ages))
        observations = Observations(
            log_values=np.log(self.totals)[:, None],
            first_ages=by_age.first_ages[:1],
            last_ages=by_age.last_ages.max(keepdims=True),
            log_sd=np.full(years.shape, NONE, dtype=np.intp),
        )
        return Total(
            name=f"{self.name}.total",
            observations=observations,
            series=self.name,
            weights=np.pad(np.where(counts, per_fish, 0.0), ((0, 0), pooled_columns)),
            shares=np.pad(amounts / amounts.sum(), pooled_columns),
        )

    def _usable(self, values: Array, impossible: Mask | None) -> Array:
        """The values with NaN for all that are left out."""
        self.draft.notes += left_out_notes(self.series, self.spec, impossible)
        kept = values > 0
        if self.spec.count_unit:
            kept |= (values == 0) & kept.any(axis=0)
        return np.where(kept if impossible is None else kept & ~impossible, values, np.nan)

    def observations(self, first_ages: Keys, last_ages: Keys, weight: Array | None = None) -> Observations:
        """Add the parameters of the errors."""
        if not self.used.any():
            raise InputError(f"{self.name!r} has no positive value that the model can predict")
        variances, errors = self._basic_variances(), self.errors
        if self.spec.observation_weights or self.spec.sd_factors or self.spec.variance_link:
            self._modify(variances)
        year_effect = year_correlation = NONE
        if isinstance(errors, Correlated):
            year_effect = self._year_effect(errors)
            if errors.year_correlation != 0:
                if variances.link is not None:
                    raise InputError(f"{self.name!r}: year_correlation cannot go with a variance link; drop one")
                year_correlation = self.draft.setting(f"{self.name}.year_correlation", errors.year_correlation, "error")
        with np.errstate(divide="ignore"):
            log_values = np.log(self.values)
        found = Observations(
            log_values=log_values,
            unit=self.spec.count_unit,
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
            log_year_sd=self.draft.spec.log_parameters,
            year_correlation=year_correlation,
            bias_corrected=self.draft.spec.observation_bias,
        )
        spec = self.spec
        return (
            self._in_turn(found) if spec.heavy_tails or spec.correlations or spec.log_ratios or spec.summed else found
        )

    def _in_turn(self, found: Observations) -> Observations:
        """Missing values can be left out only where the errors are normal, with a covariance that no state changes."""
        spec, draft = self.spec, self.draft
        possible = np.ones(self.used.shape, dtype=bool) if self.impossible is None else ~self.impossible
        latent = possible & ~self.used & self._own_years()[:, None]
        if not (spec.heavy_tails or spec.summed):
            latent &= spec.log_ratios & np.any(self.used, axis=1, keepdims=True)
        if spec.correlations:
            found = replace(found, given_correlations=self._given_correlations(spec.correlations))
        if spec.log_ratios:
            if (none := ~possible & np.any(self.used | latent, axis=1, keepdims=True)).any():
                raise InputError(
                    f"log_ratios: {self.name!r} has no ratio where no fish is expected: {self._places(none)}"
                )
            key = draft.add(f"{self.name}.total.log_sd", role="error")[0]
            borrowed = self._total_sds_by_rank(key) if draft.spec.totals_by_rank else None
            found = replace(found, log_total_sd=key, borrowed_total_sds=borrowed)
        return replace(found, heavy_tails=spec.heavy_tails, latent=latent)

    def _total_sds_by_rank(self, own: int) -> Keys:
        """By year, the key of the n-th series of log ratios, where this is the n-th of those that span the year."""
        years = self._own_years()
        self.draft.log_ratios.append((own, years))
        keys, spans = zip(*self.draft.log_ratios, strict=True)
        return np.where(years, np.array(keys, dtype=np.intp)[np.sum(spans, axis=0) - 1], own)

    def _given_correlations(self, given: ObservationCorrelations) -> Array:
        size, years = len(self.ages), self.draft.years
        if (own := max(map(len, given.values))) != size:
            raise InputError(f"observation_correlations: {self.name!r} has {size} ages, but its matrices have {own}")
        found = np.full((len(years), size, size), np.nan)
        for row, matrix in enumerate(given.values, given.first_year - years.item(0)):
            if matrix and 0 <= row < len(years):
                found[row] = matrix
        if (lacking := self.informed & np.isnan(found[:, 0, 0])).any():
            self.draft.notes.append(f"{self.name!r} has no given correlations in {runs(years[lacking])}.")
        return found

    def _basic_variances(self) -> _Variances:
        variance, cv, draft = self.spec.variance, self.series.cv, self.draft
        assert variance is not None
        found = _Variances(np.full(self.used.shape, NONE, dtype=np.intp))
        if variance.known == "cv":
            assert cv is not None
            found.known = np.log1p(np.where(self.informed, cv, np.median(cv[self.informed])) ** 2)[:, None] * np.ones(
                self.used.shape
            )
        elif variance.known is not None and variance.sd is None:  # a held parameter, on which weights and links can act
            found.log_sd[:] = draft.setting(f"{self.name}.log_sd", variance.known, "error", logged=True)
        elif variance.known is not None:
            found.known = np.full(self.used.shape, variance.known**2)
        name = f"{self.name}.{variance.label}"
        if variance.sd == "estimate":
            found.log_sd[:] = keys = draft.by_breaks(name, variance.age_breaks, self.ages or [0], "error")
            for key, floor in zip(dict.fromkeys(keys.tolist()), variance.minimum_sds, strict=False):
                slot = draft.parameters.slots[key]
                slot.lower = max(slot.lower, log(floor) if floor else -inf)
        elif variance.sd is not None:
            found.log_sd[:] = draft.setting(name, variance.sd, "error", logged=True)
        return found

    def _modify(self, variances: _Variances) -> None:
        """Of a weight, a factor and a link, the first that an observation has decides its SD."""
        name, spec = self.name, self.spec
        if variances.known is not None:
            if spec.observation_weights or spec.variance_link or (variances.log_sd != NONE).any():
                raise InputError(
                    f"{name!r}: weights, SD factors and variance links act on one SD, but it has a CV or extra_sd; "
                    'give it errors with sd="estimate". A CV alone can take SD factors'
                )
            variances.offset, variances.known = 0.5 * np.log(variances.known), None
        open_cells = np.ones(self.used.shape, dtype=bool)
        if spec.observation_weights is not None:
            weights = self._weights(spec.observation_weights)
            open_cells = np.isnan(weights)
            if spec.observation_weights.meaning == "precision":
                variances.offset = np.where(open_cells, 0.0, -0.5 * np.log(weights))
            else:
                variances.known = np.where(open_cells, 0.0, weights)
                variances.log_sd[~open_cells] = NONE
        if spec.sd_factors:
            variances.factor = np.where(open_cells, self.factors("sd_factors", "log_sd_factor", spec.sd_factors), NONE)
            open_cells &= variances.factor == NONE
        if spec.variance_link is not None:
            if not self.ages:
                raise InputError(f"variance_links: {name!r} is a total, and a link is for a series at age")
            keys = self.draft.by_groups(f"{name}.log_link_power", spec.variance_link.ages, self.ages, "error")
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
            for listed in [factor.years or tuple(years.tolist())]
            for some in ([(year,) for year in listed] if factor.each_year else [listed])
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
        if outside := sorted(
            {year for one in factors for year in one.years or () if not 0 <= year - first < len(years)}
        ):
            self.draft.notes.append(f"{place} lists {runs(outside)}, outside the stock's years.")
        return keys

    def _year_effect(self, errors: Correlated) -> int:
        if errors.year_variance == 0:
            return NONE
        if not self.draft.spec.log_parameters:
            return self.draft.setting(f"{self.name}.year_variance", errors.year_variance, "error")
        sd = errors.year_variance if isinstance(errors.year_variance, str) else sqrt(errors.year_variance)
        return self.draft.setting(f"{self.name}.year_effect.log_sd", sd, "error", logged=True)

    def _correlation(self) -> Correlation:
        errors, name, ages, draft = self.errors, self.name, self.ages, self.draft
        if self.spec.log_ratios:
            ages = ages[:-1]
        if not errors_go_by_age(errors) or len(ages) < 2:
            return Correlation()
        if isinstance(errors, AgeCorrelated):
            keys = draft.by_breaks(f"{name}.log_distance", errors.correlation_breaks, ages[:-1], "error")
            return Correlation("distances", tuple(keys.tolist()))
        if isinstance(errors, Correlated):
            return Correlation("power", (draft.setting(f"{name}.age_correlation", errors.age_correlation, "error"),))
        pairs = [f"{older},{younger}" for older in ages for younger in range(ages[0], older)]
        return Correlation("unstructured", tuple(draft.add(f"{name}.correlation_factor", pairs, role="error")))
