"""Models of biomass without ages: production, depletion and stock reduction."""

import numpy as np

from yearclass._core.steps import FishingForCatch, Growth, Projection
from yearclass._engine.arithmetic import exponential, product, total
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import LEAST_MORTALITY, MOST_MORTALITY
from yearclass._engine.builder import Table
from yearclass._engine.density import Catchability
from yearclass._engine.design import Design
from yearclass._engine.surveys import add_index
from yearclass._engine.year_step import BaranovDeaths, harvest_rate, remove
from yearclass._spec import records

SHAPES = {"schaefer": 1.0, "fox": 0.0, "leslie": 1.0}
STARTING_HARVEST = 0.05  # mean landings over capacity
LARGEST_F = 5.0
LARGEST_RATE = 2.0  # above this, biomass oscillates about its capacity instead of settling


def assemble_biomass(assembly: Assembly) -> None:
    model, stock, builder, years = assembly.spec.growth, assembly.stock, assembly.builder, len(assembly.years)
    assert model is not None
    catches = [assembly.input(fleet, "total") for fleet in stock.fleets]
    assembly.exact |= {(fleet.name, "total") for fleet in stock.fleets}
    landings = total(builder, [catch.table for catch in catches])
    log_capacity = assembly.parameters.add("log_capacity")
    capacity = exponential(builder, log_capacity)
    log_depletion = assembly.parameters.setting(
        "log_initial_depletion", model.initial_depletion, 0.8, log=True, role="coefficient", lower=0.01, upper=2.0
    )
    first = Design().add(log_capacity).add(log_depletion).build(builder, exponentiate=True)
    assembly.guess_scale(
        [log_capacity.cell], landings, capacity, 0.5 / years if model.form == "leslie" else STARTING_HARVEST
    )
    dynamics = _add_reduction if model.form == "stock_reduction" else _add_production
    biomass, fishing, shortfall = dynamics(assembly, model, landings, capacity, first)
    assembly.penalise_shortfall(shortfall)
    before = biomass.part(0, years)
    assembly.tables |= {"biomass": before, "ssb": before, "next_biomass": biomass.part(years)}
    assembly.tables |= {"capacity": capacity, "fbar": fishing}
    for survey in (survey for survey in stock.surveys if survey.name in assembly.spec):
        index, level = add_index(assembly, survey, None)
        terms = Catchability(assembly, level, None)
        catchability = terms.log_scale(before).build(builder, exponentiate=True)
        assembly.tables[f"catchability:{survey.name}"] = catchability
        terms.centre()
        between = Design(years).add_each(before, 1 - survey.timing).add_each(biomass.part(1, years), survey.timing)
        available = between.build(builder) if survey.timing else before
        assembly.guess(
            index.observe(product(builder, catchability, available)), [0], dict.fromkeys(level.intercepts, 0)
        )


def _add_production(
    assembly: Assembly, model: records.Growth, landings: Table, capacity: Table, first: Table
) -> tuple[Table, Table, Table]:
    builder, parameters = assembly.builder, assembly.parameters
    if model.form == "leslie":
        rate = builder.constant(0.0)
    else:
        rate = exponential(
            builder, parameters.add("log_growth_rate", np.log(0.3), lower=np.log(1e-4), upper=np.log(LARGEST_RATE))
        )
    if model.form in SHAPES:
        shape = builder.constant(SHAPES[model.form])
    else:
        shape = parameters.setting("shape", model.shape, 1.0, role="coefficient", lower=-0.9, upper=10.0)
    assembly.tables |= {"growth_rate": rate, "shape": shape}
    biomass = builder.table(landings.rows + 1)
    Design().add(first).build(builder, out=biomass.part(0))
    with builder.year_loop():
        grown = builder.table(landings.rows)
        builder.add(Growth, grown, biomass=biomass, rate=rate, capacity=capacity, shape=shape)
        escape, shortfall = remove(builder, harvest_rate(builder, landings, grown))
        product(builder, grown, escape, biomass.part(1, landings.rows))
    assembly.tables["harvest_rate"] = harvest_rate(builder, landings, biomass)
    return biomass, assembly.tables["harvest_rate"], shortfall


def _add_reduction(
    assembly: Assembly, model: records.Growth, landings: Table, capacity: Table, first: Table
) -> tuple[Table, Table, Table]:
    """B' = B exp(-F - M) + R, which is the projection of one plus group; R = K (1 - exp(-M))."""
    builder, years = assembly.builder, landings.rows
    log_mortality = assembly.parameters.setting(
        "log_natural_mortality",
        model.natural_mortality,
        0.2,
        log=True,
        role="coefficient",
        lower=LEAST_MORTALITY,
        upper=MOST_MORTALITY,
    )
    natural = Design(years).add(log_mortality).build(builder, exponentiate=True)
    survival = exponential(builder, natural.part(0), -1.0)
    steady = product(builder, capacity, Design(constant=1.0).add(survival, times=-1.0).build(builder))
    recruits = Design(years + 1).add(first, into=0).add(steady, into=np.arange(1, years + 1)).build(builder)
    biomass, survival, shortfall = builder.table(years + 1), builder.table(years), builder.table(years)
    with builder.year_loop():
        builder.add(Projection, biomass, recruits=recruits, survival=survival, plus_group=True)
        fishing = builder.add(
            FishingForCatch,
            builder.table(years),
            writes=[shortfall],
            biomass=biomass,
            selectivity=builder.constant(np.ones(years)),
            natural=natural,
            landings=landings,
            shortfall=shortfall,
            ages=1,
            maximum=LARGEST_F,
        )
        BaranovDeaths(builder, natural, [fishing], survival)
    assembly.tables |= {"recruitment": recruits.part(1, years), "natural_mortality": natural}
    return biomass, fishing, shortfall
