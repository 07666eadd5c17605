"""The biology and the gears of a compiled model in any years, for projections and figures."""

import numpy as np

from yearclass._engine.synthesis.biology import Biology
from yearclass._engine.synthesis.compiled import CompiledSynthesis, Readout
from yearclass._engine.synthesis.quantity import Quantity, interleaved, stacked
from yearclass._engine.synthesis.selectivity import Fate, Size, Years
from yearclass._spec.synthesis.tables import weights_at_age

TAKEN: dict[str, tuple[Fate, Size]] = {
    "dead": ("dead", "numbers"),
    "retained": ("retained", "numbers"),
    "dead_weight": ("dead", "biomass"),
    "retained_weight": ("retained", "biomass"),
}


def schedules_of(compiled: CompiledSynthesis, years: np.ndarray) -> tuple[Readout, dict[str, tuple[int, ...]]]:
    """These tables, and their shapes.

    In the stock's years: "numbers" [years + 1, sexes, ages] in January, and "fishing" [years, fleets].
    For all years: "mortality" [sexes, ages], and "unfished_output".
    In the given `years`: "fecundity" [years, ages] and "january_weight" [years, sexes, ages]; and, as [years, fleets,
    sexes, ages], "age_selectivity" and each of TAKEN, which are means over the mid-year key and leave that out.
    """
    population, builder = compiled.population, compiled.builder.copy()
    parameters = Quantity.of(builder, builder.parameters[0])
    biology = Biology(compiled.spec, parameters, len(compiled.ages))
    chosen = Years(biology, years, weights_at_age(compiled.stock, years))
    count, sexes, ages, fleets = len(years), chosen.sexes, chosen.ages, chosen.gears[: len(population.fleets)]

    def by_fleet(tables: list[Quantity]) -> tuple[Quantity, tuple[int, ...]]:
        order = np.arange(len(fleets) * count * sexes).reshape(len(fleets), count, sexes).swapaxes(0, 1)
        return stacked(tables)[order.ravel()], (count, len(fleets), sexes, ages)

    found = {
        "numbers": (population.numbers, (len(population.numbers), sexes, ages)),
        "fishing": (interleaved(population.levels), (len(compiled.years), len(fleets))),
        "mortality": (population.natural, (sexes, ages)),
        "unfished_output": (population.unfished_spawners, ()),
        "fecundity": (chosen.fecundity, (count, ages)),
        "january_weight": (chosen.january_weight, (count, sexes, ages)),
        "age_selectivity": by_fleet([fleet.at_age for fleet in fleets]),
        **{name: by_fleet([fleet.at_mid_year(*taken) for fleet in fleets]) for name, taken in TAKEN.items()},
    }
    readout = Readout(builder, {name: one for name, (one, _) in found.items()}, compiled.parameters.defaults)
    return readout, {name: shape for name, (_, shape) in found.items()}


def lengths_of(compiled: CompiledSynthesis) -> tuple[Readout, dict[str, tuple[int, ...]]]:
    """For a model that uses lengths: these tables, and their shapes.

    "length" and "length_sd" are [sexes, ages] in January, and "key" is [sexes, bins, ages]. "weight" is [sexes, bins].
    "selectivity:NAME" and, where there is any, "retention:NAME" are [years, sexes, bins].
    """
    builder = compiled.builder.copy()
    biology = Biology(compiled.spec, Quantity.of(builder, builder.parameters[0]), len(compiled.ages))
    years, (mean, sd), bins = Years(biology, compiled.years, {}), biology.lengths(0), len(biology.midpoints)
    found: dict[str, tuple[Quantity, tuple[int, ...]]] = {
        "length": (mean, (biology.sexes, biology.ages)),
        "length_sd": (sd, (biology.sexes, biology.ages)),
        "key": (biology.key(0), (biology.sexes, bins, biology.ages)),
        "weight": (biology.weight_at_length, (biology.sexes, bins)),
    }
    for one in years.gears:
        found[f"selectivity:{one.gear.name}"] = one.at_length("all"), (years.count, biology.sexes, bins)
        if one.gear.retention:
            found[f"retention:{one.gear.name}"] = one.retention, (years.count, biology.sexes, bins)
    readout = Readout(builder, {name: one for name, (one, _) in found.items()}, compiled.parameters.defaults)
    return readout, {name: shape for name, (_, shape) in found.items()}
