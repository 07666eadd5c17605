"""The catch-at-age model: cohorts projected forwards."""

from __future__ import annotations

from collections.abc import Sequence

from yearclass._core.steps import Projection
from yearclass._engine.arithmetic import separable, total
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import add_natural_mortality, add_spawners, add_summaries
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.fleets import FleetPart, starting_f
from yearclass._engine.observation import Guess
from yearclass._engine.recruitment import Recruitment
from yearclass._engine.same_year_parents import SameYearParents
from yearclass._engine.selectivity import Selection
from yearclass._engine.surveys import add_survey
from yearclass._engine.year_step import DEATHS, Deaths
from yearclass.components.recruitment import AnyInitial, StockRecruitment

STARTING_HARVEST = 0.06  # mean landings over the first year's vulnerable biomass: low, so that they can be taken


def assemble_forward(assembly: Assembly) -> None:
    spec, stock, builder = assembly.spec, assembly.stock, assembly.builder
    years, ages, die = len(stock.years), len(stock.ages), DEATHS[spec.dynamics]
    natural = add_natural_mortality(assembly, spec.natural_mortality)
    selections: dict[str, Selection] = {}
    fleets = [FleetPart(assembly, fleet, selections) for fleet in stock.fleets]

    def steady(fishing: Table | None) -> Deaths:
        pressures = []
        for fleet in fleets:
            if fishing is None:
                level = fleet.steady_level().first().build(builder, exponentiate=True)
            else:
                level = Design().add(fishing, times=1 / len(fleets)).build(builder)
            pressures.append(separable(builder, level, fleet.selection.patterns[:1]))
        return die(builder, natural.part(0), pressures)

    assert isinstance(spec.initial, AnyInitial) and isinstance(spec.recruitment, tuple | StockRecruitment)
    recruitment = Recruitment(assembly, spec.recruitment, spec.initial, steady)
    for fleet in fleets:
        if fleet.pulse:
            fleet.prepare_pulse(natural)
    all_numbers, survival, spawners = builder.table(years + 1, ages), builder.table(years, ages), builder.table(years)
    numbers = all_numbers.part(0, years)
    feedback = any(fleet.depends_on_abundance for fleet in fleets)

    def add_deaths() -> Deaths:
        return die(builder, natural, [fleet.add_fishing(numbers) for fleet in fleets], survival)

    if not feedback:
        deaths = add_deaths()
    same_year = recruitment.curve.get("lag") == 0
    parents = SameYearParents(assembly, natural, None if feedback else deaths) if same_year else None
    with builder.year_loop(feedback or bool(recruitment.curve)):
        builder.add(
            Projection,
            all_numbers,
            recruits=recruitment.add_recruits(parents.add_spawners(recruitment.initial) if parents else spawners),
            initial=recruitment.initial,
            survival=survival,
            plus_group=spec.plus_group,
        )
        if feedback:
            deaths = add_deaths()
        add_spawners(assembly, numbers, deaths, spawners)
        if parents:
            parents.add_survivors(numbers, survival)
    recruitment.add_prior(numbers.part(0))
    add_summaries(assembly, numbers, all_numbers.part(years), deaths)
    if deaths.shortfall:
        assembly.penalise_shortfall(deaths.shortfall)
        assembly.tables["harvest_rate"] = total(
            builder, [assembly.tables[f"fishing:{one.name}"] for one in stock.fleets]
        )
    for fleet in fleets:
        fleet.observe(numbers, deaths)
    _guess_population(assembly, fleets, recruitment)
    for survey in spec.surveys:
        add_survey(assembly, survey, numbers, deaths, selections)


def _guess_fishing(assembly: Assembly, fleets: Sequence[FleetPart]) -> None:
    """Scale F to the catch curve. From too low an F, the search can settle on a dome of selectivity in its place."""
    index, fleet, seen = fleets[0].index, fleets[0].fleet, fleets[0].seen.get("at_age")
    if seen is None or index is None:
        return
    last = int(index.source.by_age(index.kinds, index.possible).nonzero()[0][-1]) - assembly.stock.plus_group
    younger, older = last // 2, last - last // 8
    if younger < 1:
        return
    row = [{younger: 0, older: 1}.get(column, -1) for column in range(seen.observed.width)]
    is_true_age = [True] if fleet.plus_age is None else (fleet.plus_age != fleet.ages[older]).tolist()
    groups = [group if is_true else -1 for is_true in is_true_age for group in row]
    targets = {cell: 0 for one in fleets if one.level for cell in one.level.intercepts}
    span = (older - younger) * starting_f(assembly)
    assembly.guesses.append(Guess(seen.pairs, (seen.observed, seen.predicted), groups, targets, span=span))


def _guess_population(assembly: Assembly, fleets: Sequence[FleetPart], recruitment: Recruitment) -> None:
    """Scale the numbers to the first fleet's catch, the cohorts and selectivities to the ages, and F to the years."""
    first, scales = fleets[0], dict.fromkeys(recruitment.scales, 0)
    if first.pulse:
        vulnerable = assembly.tables[f"vulnerable:{first.fleet.name}"].part(0)
        assembly.guess_scale(scales, first.landings, vulnerable, STARTING_HARVEST / len(fleets))
        return
    _guess_fishing(assembly, fleets)
    for fleet in fleets:
        assert fleet.index is not None and fleet.level is not None
        amount = fleet.seen[fleet.index.field]
        assembly.guess(amount, [0], scales if fleet is first else dict.fromkeys(fleet.level.intercepts, 0))
    for fleet in fleets:
        if by_age := fleet.seen.get("at_age") or fleet.seen.get("composition"):
            columns = assembly.columns(fleet.fleet)
            groups = fleet.selection.groups(columns)
            # Under a curve the stock may collapse at the start, and a later block must not make up for that.
            shares = bool(recruitment.curve) and fleet.selection.varies
            assembly.guess(by_age, groups, {cell: cell for cell in groups if cell >= 0}, shares=shares)
            if fleet is first and not recruitment.curve.get("ricker"):  # which would overcompensate, and run away
                births = [row - age for row in range(len(assembly.years)) for age in range(columns.start, columns.stop)]
                assembly.guess(by_age, births, recruitment.cohorts)
    if "total" in first.seen:
        assembly.guess(first.seen["total"], [0], scales)
    for fleet in fleets:
        assert fleet.catchability is not None
        fleet.catchability.centre()
