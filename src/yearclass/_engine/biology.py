"""Natural mortality, and the quantities that every age-structured model reports."""

from collections.abc import Callable

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._engine.arithmetic import logarithm, product, row_total, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.terms import add_terms
from yearclass._engine.year_step import Deaths, Share
from yearclass.components.terms import TermList
from yearclass.exceptions import InputError

LEAST_MORTALITY, MOST_MORTALITY = 1e-3, 5.0
USUAL_MORTALITY = 0.2
SHARES = {"fishing_before_spawning": "F", "mortality_before_spawning": "M"}


def known_mortality(assembly: Assembly) -> Table:
    return assembly.require(assembly.stock, "natural_mortality", "natural mortality", "the model")


def add_natural_mortality(assembly: Assembly, terms: TermList | None) -> Table:
    """M by year and age: the stock's or, with `terms`, the stock's pattern at an estimated mean level."""
    builder, known = assembly.builder, known_mortality(assembly)
    if terms is None:
        return known
    if not assembly.input(assembly.stock, "natural_mortality").has(POSITIVE):
        raise InputError("estimating natural mortality needs a starting pattern above 0 in the stock")
    level = add_terms(assembly, "log_natural_mortality", terms, None, np.log(USUAL_MORTALITY))
    for slot in assembly.parameters.find("log_natural_mortality"):
        slot.lower, slot.upper = np.log(LEAST_MORTALITY), np.log(MOST_MORTALITY)
    assembly.guess_scale(level.intercepts, known, level.design.first().build(builder, exponentiate=True))
    log_mean = logarithm(builder, Design(known.rows, known.width).add_each(known).mean().build(builder))
    relative = level.design.copy().add(log_mean, times=-1.0).build(builder, exponentiate=True)
    return separable(builder, relative, known.each_row())


def spawning_shares(assembly: Assembly, purpose: str = "", needed: Callable[[], Mask] | None = None) -> list[Share]:
    """The shares of F and of M that come before spawning. A `purpose` needs them, in all cells or some."""
    stock = assembly.stock
    for name, rate in SHARES.items() if purpose else ():
        assembly.require(stock, name, f"the share of {rate} before spawning", purpose, needed)
    return [assembly.known(stock, name) if assembly.input(stock, name).has(POSITIVE) else 0.0 for name in SHARES]


def add_spawners(assembly: Assembly, numbers: Table, deaths: Deaths, out: Table | None = None) -> None:
    """Report Σ N maturity weight exp(-pF F - pM M) as `ssb`, if the stock has the biology."""
    stock, builder = assembly.stock, assembly.builder
    if stock.weight is None or stock.maturity is None:
        assembly.notes.append("The stock has no weights or no maturity, so there is no spawning biomass.")
        return
    gaps = [assembly.cells_of_kind(stock, name, MISSING) for name in ("weight", "maturity", *SHARES)]
    if gaps[0] is not None:
        gaps[0] = gaps[0] & ~assembly.input(stock, "maturity").by_cell(ZERO)
    if lacking := [np.any(mask, axis=1) for mask in gaps if mask is not None and mask.any()]:
        years = assembly.undefined["ssb"] = np.any(lacking, axis=0)
        assembly.notes.append(f"Missing biology leaves no spawning biomass in {assembly.places(years)}.")
    fecundity = product(builder, assembly.known(stock, "weight"), assembly.known(stock, "maturity"))
    assembly.tables["ssb"] = row_total(builder, deaths.alive(numbers, *spawning_shares(assembly)), fecundity, out)


def add_summaries(assembly: Assembly, numbers: Table, next_numbers: Table, deaths: Deaths) -> None:
    """Numbers, mortality, recruitment, biomass and mean F."""
    builder, stock, ages = assembly.builder, assembly.stock, assembly.ages.tolist()
    chosen = assembly.spec.fbar_ages
    assert chosen is not None
    share = np.zeros((numbers.rows, len(ages)))
    share[:, chosen[0] - ages[0] : chosen[1] + 1 - ages[0]] = 1 / (chosen[1] - chosen[0] + 1)
    assembly.tables |= {
        "numbers": numbers,
        "next_numbers": next_numbers,
        "fishing_mortality": deaths.fishing,
        "natural_mortality": deaths.natural,
        "abundance": row_total(builder, numbers),
        "fbar": row_total(builder, deaths.fishing, builder.constant(share)),
        "recruitment": Design(numbers.rows).add(numbers, range(0, numbers.size, numbers.width)).build(builder),
    }
    if getattr(stock, name := "weight" if stock.january_weight is None else "january_weight") is not None:
        assembly.tables["biomass"] = row_total(builder, numbers, assembly.known(stock, name))
        if (gaps := assembly.cells_of_kind(stock, name, MISSING)) is not None:
            assembly.undefined["biomass"] = np.any(gaps, axis=1)
