"""What each table of data is expected to hold, and its likelihood."""

from math import pi
from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array, Cells
from yearclass._core.steps import POSITIVE_CELLS, SAMPLED_YEARS
from yearclass._core.synthesis import FoldedShares, ObservedTails
from yearclass._engine.likelihoods import add_composition, add_lognormal
from yearclass._engine.observation import Observation
from yearclass._engine.synthesis.biology import bin_limits, normal_masses
from yearclass._engine.synthesis.objective import Objective
from yearclass._engine.synthesis.parameters import by_year
from yearclass._engine.synthesis.population import Population
from yearclass._engine.synthesis.quantity import Quantity, exp, interleaved, log, stacked, where
from yearclass._engine.synthesis.selectivity import Size
from yearclass._spec.synthesis.records import Catchability, Composition, Measure
from yearclass._spec.synthesis.tables import CATCHES, length_ranges, sample_sizes, standard_deviations
from yearclass.components.errors import DirichletMultinomial, Lognormal, Multinomial
from yearclass.data.samples import DISCARDS, MEAN_SIZES, PARTS, SEXES, AgeSamples, Measurements, Observed, Samples

POOLED, FEMALE, MALE, BOTH = range(len(SEXES))
ADDED_INDEX = 1e-6


class FittedMeasure(NamedTuple):
    """`predicted` and `sd` have a row for each of the table's. An index has its `catchability` in every year."""

    spec: Measure
    table: Measurements
    predicted: Quantity
    sd: Quantity
    catchability: Quantity | None = None


class FittedSamples(NamedTuple):
    """Rows are [bins], or [2 × bins] if any has both sexes.

    `expected` is on any scale. `observed` and `predicted` are the shares as they are compared, with their tails folded
    in; the former is NaN in the cells that are not.
    """

    spec: Composition
    table: Samples
    sizes: Array
    expected: Quantity
    observed: Quantity
    predicted: Quantity


class Sampling:
    """The fish that one series meets, for each sex in each row of a table that has that sex.

    `rows` says which year and sex each of those is. `alive` is their numbers at age, times selectivity at age.
    """

    def __init__(self, population: Population, gear: int, table: Observed, sex_codes: Cells | None = None) -> None:
        years, spec = population.years, population.spec
        self.selection, sexes = years.gears[gear], years.sexes
        self.codes = np.full(len(table), POOLED) if sex_codes is None else sex_codes
        self.has = np.column_stack([self.codes != MALE, self.codes != FEMALE])[:, :sexes]
        self.sample, sex = np.nonzero(self.has)
        self.rows = (table.years[self.sample] - years.years[0]) * sexes + sex
        self.parts = table.part_codes[self.sample]
        assert table.timing is not None
        whole_year = np.isnan(table.timing)[self.sample]
        time = np.where(whole_year, 0.5, table.timing[self.sample])
        self.subseasons = np.minimum(time * spec.subseasons + 1e-9, spec.subseasons - 1).astype(np.intp)
        alive = population.exposed.split(sexes)[self.rows]
        if not whole_year.all():
            numbers, total = (one.split(sexes)[self.rows] for one in (population.numbers, population.deaths.total))
            timed = numbers * exp(total * -time)
            alive = where(whole_year, alive, timed) if whole_year.any() else timed
        if (unsettled := time < spec.recruits.settlement).any():
            alive = where(unsettled, alive * (np.arange(years.ages) > 0)[None].astype(float), alive)
        self.alive = alive * self.selection.at_age[self.rows]

    def at_length(self, parts: Cells) -> Quantity:
        used = sorted(set(parts.tolist()))
        tables = [self.selection.at_length(PARTS[part]) for part in used]
        return stacked(tables)[np.searchsorted(used, parts) * len(tables[0]) + self.rows]

    def total(self, size: Size, parts: Cells) -> Quantity:
        """[samples, 1], of both sexes."""
        each = self.alive.dot(self.selection.over_lengths(self.rows, self.subseasons, self.at_length(parts), size))
        return each.merged(self.has.shape[1]).row_sums()

    def lengths(self) -> Quantity:
        at_length = self.at_length(self.parts)
        return (
            self.alive.times(self.selection.keys(self.rows, self.subseasons), at_length.width, transposed=True)
            * at_length
        )

    def ages(self, table: AgeSamples, length_bins: tuple[float, ...]) -> Quantity:
        first, stop = length_ranges(table, length_bins)
        ranges = (first[self.sample], stop[self.sample]) if table.is_conditional.any() else None
        return self.alive * self.selection.over_lengths(
            self.rows, self.subseasons, self.at_length(self.parts), "numbers", ranges
        )

    def pooled(self, fish: Quantity) -> tuple[Quantity, Cells]:
        """The rows of `fish` with the sexes of a pooled sample added up, and the sample that each is of."""
        is_pooled = (self.codes == POOLED)[self.sample] & (self.has.shape[1] == 2)
        if not is_pooled.any():
            return fish, self.sample
        sums, samples = fish[is_pooled][::2] + fish[is_pooled][1::2], self.sample[is_pooled][::2]
        samples = np.concatenate([self.sample[~is_pooled], samples])
        order = np.argsort(samples, kind="stable")
        return stacked([fish[~is_pooled], sums])[order], samples[order]


# Compositions


def _binned_lengths(fish: Quantity, limits: Array, bins: Array) -> Quantity:
    """A population bin that straddles two of the data's is shared by width. The first and last hold the tails."""
    if len(bins) == fish.width and (bin_limits(bins) == limits).all():
        return fish
    below = ((bins[1:] - limits[:-1, None]) / np.diff(limits)[:, None]).clip(0, 1)
    return fish @ np.diff(below, axis=1, prepend=0, append=1)


def _read_ages(fish: Quantity, table: AgeSamples, samples: Cells) -> Quantity:
    if table.ageing_sds is None or table.ageing_means is None:
        bin_of_age = (np.searchsorted(table.bins, np.arange(fish.width), side="right") - 1).clip(min=0)
        return fish @ np.eye(len(table.bins))[bin_of_age]
    used, readers = np.unique(table.reader[samples], return_inverse=True)
    matrices = normal_masses(fish.constant(table.ageing_means[used]), fish.constant(table.ageing_sds[used]), table.bins)
    by_age = matrices.as_column()[
        np.arange(matrices.cells.size).reshape(len(used), -1, fish.width).swapaxes(1, 2).ravel()
    ]
    return fish.times(
        Quantity.of(fish.builder, by_age.table().shaped(len(used), matrices.width))[readers], len(table.bins)
    )


def observe_samples(objective: Objective, population: Population, spec: Composition, table: Samples) -> FittedSamples:
    sampling, builder = Sampling(population, spec.gear, table, table.sex_codes), population.builder
    if isinstance(table, AgeSamples):
        fish, samples = sampling.pooled(sampling.ages(table, population.spec.length_bins))
        expected = _read_ages(fish, table, samples)
    else:
        fish, samples = sampling.pooled(sampling.lengths())
        expected = _binned_lengths(fish, population.years.biology.limits, table.bins)
    counts = table.counts
    if (both := table.sex_codes == BOTH).any():
        assert table.male_counts is not None
        counts, first = (
            np.hstack([counts, np.where(both[:, None], table.male_counts, np.nan)]),
            samples.searchsorted(range(len(table))),
        )
        males = where(both, expected[first + both], expected.constant(np.zeros((1, expected.width))))
        expected = interleaved([expected[first], males]).merged(2)

    form, sizes, rows = spec.binning, sample_sizes(spec, table), len(table)
    size_table, offset = builder.constant(sizes), builder.scratch()
    layout = {
        "ends": builder.scratch(rows, 2).cell,
        "bins": len(table.bins),
        "joined": form.joined,
        "constant": form.constant,
    }
    observed = builder.add(
        ObservedTails,
        builder.scratch(*counts.shape),
        reads=(),
        writes=[offset],
        observed=builder.constant(counts),
        sample_size=size_table,
        offset=offset.cell,
        threshold=-1.0 if form.tail is None else form.tail,
        merged=form.merged,
        mixed=spec.log_theta is not None,
        **layout,
    )
    source, terms = expected.table(), builder.scratch(rows, 2).cell
    shares = builder.add(
        FoldedShares, builder.table(*counts.shape), reads=[observed], writes=(), source=source, terms=terms, **layout
    )

    errors = Multinomial() if spec.log_theta is None else DirichletMultinomial()
    seen = Observation(table.series, "composition", errors, observed, shares).pair(
        builder, SAMPLED_YEARS, 1.0, size_table
    )
    predicted, effective = Quantity.of(builder, shares), expected.constant(sizes)
    if spec.log_theta is not None:
        log_theta = population.parameters[spec.log_theta]
        seen.settings["log_theta"], damping = log_theta.table(), 1 / (1 + exp(log_theta))
        effective += (1 - effective) * damping
        objective.score(log_theta, spec.weight * np.isfinite(counts).sum() / 2 * damping**2)
    value = Quantity.of(builder, add_composition(builder, seen)) + Quantity.of(builder, offset)
    objective.add(spec.key, value, "data", spec.weight)
    objective.score(predicted, spec.weight * effective / predicted)
    return FittedSamples(spec, table, sizes, expected, Quantity.of(builder, observed), predicted)


# Single numbers


def _index(
    population: Population, spec: Measure, form: Catchability, table: Measurements, sd: Quantity
) -> tuple[Quantity, Quantity]:
    """Its predictions, and its catchability in every year."""
    parameters, years = population.parameters, population.years.years
    rows = table.years - years[0]
    if form.measure == "numbers" or form.measure == "biomass":
        sampling = Sampling(population, spec.gear, table)
        amount = sampling.total(form.measure, np.full(len(sampling.rows), PARTS.index("retained")))
    elif form.measure == "deviations":
        amount = exp(population.deviations[rows])
    else:
        amount = (population.recruits if form.measure == "recruitment" else population.spawners)[rows]
    log_q = parameters.constant(np.zeros(len(years)))
    for term in form.terms:
        if term.parameters:
            effect = (parameters[list(term.parameters)].as_row() @ np.array(term.columns).T).as_column()
            log_q += log(1 + effect) if term.natural else effect
    if form.log_q is not None:
        level = by_year(parameters, form.log_q, years)
        if spec.distribution == "normal":
            catchability = level * exp(log_q)
            return catchability[rows] * amount, catchability
        log_q += level
    amount = (amount if form.power is None else amount ** (1 + parameters[form.power])) + ADDED_INDEX
    if form.log_q is None:
        precision, residuals = 1 / sd**2, np.log(table.values) - log(amount) - log_q[rows]
        log_q += ((precision * residuals).sum() + (len(table) / 2 if form.unbiased else 0.0)) / precision.sum()
    catchability = exp(log_q)
    return catchability[rows] * amount, catchability


def expected_catch(population: Population, table: Measurements) -> Quantity:
    fleet = [one.gear.name for one in population.fleets].index(table.series)
    caught = population.catch(fleet, "retained", population.spec.gears[fleet].catch_units)
    return caught[table.years - population.years.years[0]]


def _expected(population: Population, spec: Measure, table: Measurements) -> Quantity:
    gear, rows = population.spec.gears[spec.gear], table.years - population.years.years[0]
    if table.kind in MEAN_SIZES:
        sampling = Sampling(population, spec.gear, table)
        sizes = sampling.total("length" if table.kind == "mean_length" else "biomass", sampling.parts)
        return sizes / sampling.total("numbers", sampling.parts)
    if table.kind == "discard_fraction":
        selection, exposed = population.fleets[spec.gear], population.exposed[rows]
        discarded, taken = (
            exposed.dot(selection.yearly(fate, gear.catch_units)[rows]) for fate in ("discarded", "all")
        )
        return discarded / taken
    if table.kind in DISCARDS:
        return population.catch(spec.gear, "discarded", gear.catch_units if table.kind == "discards" else "numbers")[
            rows
        ]
    if table.kind == "catch":
        return expected_catch(population, table)
    return population.initial_catches[gear.name].repeated(len(table))


def observe_measure(objective: Objective, population: Population, spec: Measure, table: Measurements) -> FittedMeasure:
    """z² / 2 or Student's t, plus k log sd. A catch C is compared with (Ĉ + 0.1 C) / 1.1, and has no term in its SD."""
    parameters, builder = population.parameters, population.builder
    sd, catchability = parameters.constant(standard_deviations(spec, table)), None
    if spec.extra_sd is not None:
        sd += parameters[spec.extra_sd]
    if spec.catchability is None:
        predicted = _expected(population, spec, table)
    else:
        predicted, catchability = _index(population, spec, spec.catchability, table, sd)
    is_catch = table.kind in CATCHES
    compared = (predicted + 0.1 * table.values) / 1.1 if is_catch else predicted
    k, variance, log_sds = 0.0 if is_catch else population.spec.log_sd_weight, sd**2, log(sd)
    if spec.distribution == "lognormal":
        seen = Observation(table.series, "total", Lognormal(), builder.constant(table.values), compared.table())
        seen.estimated, seen.variances = variance.starts.tolist(), list(variance.tables)
        density = Quantity.of(builder, add_lognormal(builder, seen.pair(builder, POSITIVE_CELLS, 0.0)))
        value = density + (k - 1) * log_sds.sum() - len(table) / 2 * np.log(2 * pi)
        compared = log(compared)
    else:
        squares = (compared - table.values) ** 2 / variance
        misfit = 0.5 * squares if spec.degrees is None else (spec.degrees + 1) / 2 * log(1 + squares / spec.degrees)
        value = (misfit + k * log_sds).sum()
    objective.add(spec.key, value, "data", spec.weight)
    objective.score(compared, spec.weight / variance)
    objective.score(log_sds, 2 * spec.weight)
    return FittedMeasure(spec, table, predicted, sd, catchability)
