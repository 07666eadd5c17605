"""A `StockSynthesis` fit, or cases of one, as an Assessment."""

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment, FleetHistory, Stated
from yearclass.advice.synthesis.schedules import (
    Fishery,
    Inputs,
    Schedules,
    ages_of_f,
    in_batches,
    population,
    quotient,
    window,
)
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.synthesis.fitter import SynthesisFitter


def synthesis_assessment(fitter: SynthesisFitter, cases: Cases, fit: Fit | None) -> Assessment:
    """Without a `fit` it has cases, and to save memory the biology and the fleets are as in the last year."""
    spec, years, stock = fitter.compiled.spec, fitter.years, fitter.stock
    last = int(years[-1]), int(years[-1])

    def keep(one: Schedules) -> tuple[Inputs, Fishery, Array, Array]:
        tables = one.by_year() if fit else Fishery(*(table[:, None] for table in one.fishery(last, last)))
        return Inputs.of(one, spec.benchmarks, spec.projection), tables, one.numbers[:, :-1], one.fishing

    inputs, tables, numbers, levels = in_batches(fitter, cases.points, spec.projection.horizon, keep)

    def own(table: Array) -> Array:
        return table[0] if fit else table

    def yearly(table: Array) -> Array:
        return own(np.broadcast_to(table, numbers.shape))

    kept, discarded = tables.retained, np.maximum(tables.dead - tables.retained, 0.0)
    parts = (
        tables.dead * (levels if fit else levels[:, -1:])[..., None],
        tables.per_dead_fish(tables.dead_weight),
        np.minimum(quotient(kept, tables.dead, 1.0), 1.0),
        quotient(tables.retained_weight, kept, np.nan),
        quotient(np.maximum(tables.dead_weight - tables.retained_weight, 0.0), discarded, np.nan),
    )
    fleets = []
    for at, gear in enumerate(spec.gears[: len(stock.fleets)]):
        fishing, weight, *split = (yearly(part[:, :, at]) for part in parts)
        fraction, landed, discards = split if gear.retention else (None, None, None)
        fleets.append(FleetHistory(gear.name, fishing, weight, fraction, landed, discards, own(levels[..., at])))
    benchmark, series = inputs.benchmark, cases.tables(("ssb", "fbar", "recruitment"))
    stated = Stated(
        fit=fit,
        spec=spec,
        series={name: own(table) for name, table in series.items()},
        next_ssb=(inputs.survivors * inputs.future[0].fecundity).sum(axis=1),
        biology_years=window(spec.benchmarks.biology_years, years),
        selectivity_years=window(spec.benchmarks.selectivity_years, years),
        benchmark=benchmark.population(spec),
        unfished_spawners=benchmark.recruitment.unfished_spawners,
        future=tuple(population(spec, one, inputs.shares, inputs.recruitment) for one in inputs.future),
    )
    curve = inputs.recruitment.curve
    return Assessment(
        years,
        fitter.ages,
        own(numbers),
        yearly(tables.natural),
        tuple(fleets),
        ages_of_f(spec, int(fitter.ages[-1])),
        int(years[-1]),
        weight=yearly(tables.weight),
        maturity=yearly(quotient(tables.fecundity, tables.weight, 0.0)),
        dynamics=spec.dynamics,
        curve=curve._replace(values={name: own(values) for name, values in curve.values.items()}),
        name=stock.name,
        units=stock.units,
        stated=stated,
        checked=True,
    )
