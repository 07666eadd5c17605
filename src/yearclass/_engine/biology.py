"""Natural mortality, and the quantities that every age-structured model reports."""

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._engine.arithmetic import Design, row_total, rows_of, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.terms import add_terms
from yearclass._engine.year_step import Deaths
from yearclass.components.terms import TermList
from yearclass.exceptions import InputError

LEAST_MORTALITY, MOST_MORTALITY = 1e-3, 5.0


def known_mortality(assembly: Assembly) -> Array:
    if not len(assembly.ages) > 1:
        raise InputError('an age-structured model needs two ages or more; without ages, use model = "production"')
    if assembly.stock.natural_mortality is None:
        raise InputError(
            "the model needs natural mortality, and the stock has none; add a table of it (nm.dat or "
            "natural_mortality.csv), or give a constant with --natural-mortality 0.2 (natural_mortality= in Python)"
        )
    return assembly.require(assembly.stock.natural_mortality, "natural mortality", "the model")


def add_natural_mortality(assembly: Assembly, terms: TermList | None) -> Table:
    """M by year and age: the stock's or, with `terms`, the stock's pattern at an estimated mean level."""
    builder, known = assembly.builder, known_mortality(assembly)
    if terms is None:
        return builder.constant(known)
    if not known.any():
        raise InputError("estimating natural mortality needs a starting pattern above 0 in the stock")
    name = "log_natural_mortality"
    level = add_terms(assembly, name, terms, np.ones(len(known), dtype=bool), np.log(known.mean()))
    for slot in assembly.parameters.find(name):
        slot.lower, slot.upper = min(np.log(LEAST_MORTALITY), slot.value), max(np.log(MOST_MORTALITY), slot.value)
    pattern = rows_of(builder.constant(known / known.mean()))
    return separable(builder, level.design.build(builder, exponentiate=True), pattern)


def add_spawners(assembly: Assembly, numbers: Table, deaths: Deaths, out: Table | None = None) -> None:
    """Report Σ N maturity weight exp(-pF F - pM M) as `ssb`, if the stock has the biology."""
    stock, rows = assembly.stock, numbers.rows
    if stock.weight is None or stock.maturity is None:
        assembly.notes.append("The stock has no weights or no maturity, so there is no spawning biomass.")
        return
    fecundity = np.where(stock.maturity == 0, 0.0, stock.weight * stock.maturity)[:rows]
    shares = (stock.fishing_before_spawning[:rows], stock.mortality_before_spawning[:rows])
    assembly.undefined["ssb"] = gaps = np.any(np.isnan(fecundity + shares[0] + shares[1]), axis=1)
    if gaps.any():
        assembly.notes.append(f"Missing biology leaves no spawning biomass in {assembly.places(gaps)}.")
    alive = deaths.alive(numbers, *map(np.nan_to_num, shares))
    assembly.tables["ssb"] = row_total(
        assembly.builder, alive, assembly.builder.constant(np.nan_to_num(fecundity)), out
    )


def add_summaries(assembly: Assembly, numbers: Table, next_numbers: Table, deaths: Deaths) -> None:
    """Numbers, mortality, recruitment, biomass and mean F."""
    builder, stock, ages = assembly.builder, assembly.stock, assembly.ages
    chosen = assembly.model.fbar_ages or stock.fbar_ages
    if chosen is None:
        chosen = (int(ages[len(ages) // 4]), int(ages[max(3 * (len(ages) - 1) // 4, len(ages) // 4)]))
        assembly.notes.append(f"Mean F is over ages {chosen[0]}-{chosen[1]}; set fbar_ages to change that.")
    if not ages[0] <= chosen[0] <= chosen[1] <= ages[-1]:
        raise InputError(f"fbar_ages must be a first and a last age within {ages[0]}-{ages[-1]}, not {list(chosen)}")
    assembly.fbar_ages = chosen
    inside = (ages >= chosen[0]) & (ages <= chosen[1])
    share = builder.constant(np.tile(inside / inside.sum(), (numbers.rows, 1)))
    assembly.tables |= {
        "numbers": numbers,
        "next_numbers": next_numbers,
        "fishing_mortality": deaths.fishing,
        "natural_mortality": deaths.natural,
        "abundance": row_total(builder, numbers),
        "fbar": row_total(builder, deaths.fishing, share),
        "recruitment": Design(numbers.rows).add(numbers, np.arange(numbers.rows) * numbers.width).build(builder),
    }
    if (weight := stock.weight if stock.january_weight is None else stock.january_weight) is not None:
        assembly.tables["biomass"] = row_total(builder, numbers, builder.constant(np.nan_to_num(weight)))
        assembly.undefined["biomass"] = np.any(np.isnan(weight), axis=1)
