"""The spawning biomass behind recruits of age 0, which is needed before their own year's numbers are complete."""

import numpy as np

from yearclass._core.steps import POSITIVE
from yearclass._engine.arithmetic import decay, product, row_total
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import spawning_shares
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.year_step import Deaths
from yearclass.exceptions import InputError


class SameYearParents:
    """Spawners by year, and in the year after with the last year's biology, from the survivors of the year before.

    Make it before the year loop. `deaths` is None where F depends on the year's numbers, recruits included.
    """

    def __init__(self, assembly: Assembly, natural: Table, deaths: Deaths | None) -> None:
        stock, builder = assembly.stock, assembly.builder
        if assembly.input(stock, "maturity").has(POSITIVE, stock.ages[None] == stock.ages[0]):
            raise InputError(f"recruitment with lag=0 needs age {stock.ages[0]} to be immature; give lag=1")
        fecundity = product(builder, assembly.known(stock, "weight"), assembly.known(stock, "maturity"))
        fishing_share, natural_share = spawning_shares(assembly)
        if deaths is not None:
            per_fish = deaths.alive(fecundity, fishing_share, natural_share)
        elif fishing_share:
            raise InputError(
                "recruitment with lag=0 needs spawning to come before all fishing, where F depends on abundance or "
                "landings are exact; give lag=1"
            )
        else:
            per_fish = product(builder, fecundity, decay(builder, natural, natural_share))
        (years, ages), self.builder, self.plus_group = (natural.rows, natural.width), builder, stock.plus_group
        cells = np.arange(years * ages).reshape(years, ages)
        self.per_fish = Design(years + 1, ages).add(per_fish, np.append(cells, cells[-1])).build(builder)
        self.survivors = builder.table(years, ages)

    def add_spawners(self, initial: Table) -> Table:
        """First in the loop. `initial` is the first year's numbers above the youngest age."""
        years, ages = self.survivors.rows, self.survivors.width
        cells = np.arange(years * ages).reshape(years, ages)
        older = Design(years + 1, ages).add(initial, np.arange(ages - 1), into=np.arange(1, ages))
        older.add(self.survivors, cells[:, :-1], into=cells[:, :-1] + ages + 1)
        if self.plus_group:
            older.add(self.survivors, cells[:, -1], into=cells[:, -1] + ages)
        return row_total(self.builder, older.build(self.builder), self.per_fish)

    def add_survivors(self, numbers: Table, survival: Table) -> None:
        """Last in the loop."""
        product(self.builder, numbers, survival, self.survivors)
