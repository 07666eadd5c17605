"""The years after the data, by the steps that fitted the years before."""

import numpy as np

from yearclass._core.baranov import FishingForCatch
from yearclass._core.harvest import HarvestRate
from yearclass._core.program import Array, Builder, Table
from yearclass._core.projection import Projection, StockRecruit
from yearclass._engine.arithmetic import Design, decay, product, row_total, rows_of, separable
from yearclass._engine.biomass import add_growth_step
from yearclass._engine.year_step import DEATHS
from yearclass.advice._basis import Basis
from yearclass.advice._equilibrium import LARGEST_F, Runner

EXTINCT = 1e-100  # of the first numbers; further on, the steps would divide by zero


class Projector:
    """Every case of `basis` over the years of `multipliers` [cases, years], the factors on mean recruitment."""

    def __init__(self, basis: Basis, multipliers: Array) -> None:
        self.basis, self.years, self.builder = basis, multipliers.shape[1], Builder()
        self.levels = self.builder.parameter(len(basis.fleets) * self.years)
        self.asked = self.builder.parameter(self.years)
        self.inputs: list[Array] = []
        self.tables = self._add_production() if basis.dynamics == "production" else self._add_ages(multipliers)
        self.runner = Runner(self.builder, list(self.tables.values()))

    def run(self, levels: Array, catches: Array) -> dict[str, Array]:
        """Each year has a level for each fleet, [cases, fleets, years], or else a catch that they share, [years].

        The results are [cases, years] and, for `numbers`, [cases, years, ages]. `solved` is the level that a catch
        needs, and `catch:NAME` is a fleet's.
        """
        basis, count = self.basis, self.basis.count
        cells = self.runner(np.hstack([levels.reshape(count, -1), np.tile(catches, (count, 1)), *self.inputs]))
        ends = np.cumsum([table.rows * table.width for table in self.tables.values()])[:-1]
        found = dict(zip(self.tables, np.split(cells, ends, axis=1), strict=True))
        found["numbers"] = found["numbers"].reshape(count, self.years, -1)
        if basis.dynamics == "production":
            catch = found.pop("wanted") * np.exp(-found.pop("shortfall"))
            shares = np.where(catches > 0, basis["shares"][..., None], levels)
            shares = shares / np.where(shares.any(axis=1), shares.sum(axis=1), 1.0)[:, None]
            found |= {f"catch:{name}": catch * shares[:, row] for row, name in enumerate(basis.fleets)}
            found["ssb"] = found["vulnerable"] = found["numbers"][..., 0]
            found["fbar"], found["solved"] = catch / found["ssb"], catches / found["ssb"]
        if basis.catch_weight is not None:
            found["catch"] = np.sum([found[f"catch:{name}"] for name in basis.fleets], axis=0)
            if "vulnerable" in found:
                found["harvest_rate"] = found["catch"] / found.pop("vulnerable")
        abundance = found["numbers"].sum(axis=2)
        gone = np.logical_or.accumulate(abs(abundance) < EXTINCT * abundance[:, :1], axis=1)
        for values in found.values():
            values[gone] = 0.0
        return found

    def _input(self, values: Array, width: int = 1) -> Table:
        """A table that differs between the cases."""
        self.inputs.append(values.reshape(self.basis.count, -1))
        return self.builder.parameter(self.inputs[-1].shape[1] // width, width)

    def _add_production(self) -> dict[str, Table]:
        basis, builder, years = self.basis, self.builder, self.years
        growth = [self._input(basis[name]) for name in ("growth_rate", "capacity", "shape")]
        every = np.arange(self.levels.rows)
        rates = Design(years).add(self.levels, every, into=every % years).build(builder)
        biomass, wanted, shortfalls = builder.table(years + 1), builder.table(years), Design(years)
        Design().add(self._input(basis["numbers"])).build(builder, out=biomass.part(0))
        for year in range(years):  # the catch at a given rate depends on the biomass, so each year is added in turn
            by_rate = product(builder, rates.part(year), biomass.part(year))
            landings = Design().add(by_rate).add(self.asked, year).build(builder, out=wanted.part(year))
            shortfalls.add(add_growth_step(builder, biomass.part(year, 2), landings, *growth), into=year)
        return {"numbers": biomass.part(0, years), "wanted": wanted, "shortfall": shortfalls.build(builder)}

    def _add_ages(self, multipliers: Array) -> dict[str, Table]:
        basis, builder, years, ages = self.basis, self.builder, self.years, len(self.basis.fbar_weights)

        def each_year(values: Array) -> Table:
            return separable(builder, None, [self._input(values, ages)] * years)

        def constant(values: Array | None) -> Table:
            return builder.constant(np.broadcast_to(0.0 if values is None else values, (years, ages)))

        natural, pattern, weight = map(each_year, (basis["natural"], basis.pattern, basis.mixed_weight))
        selectivities = rows_of(self._input(basis["selectivity"], ages))
        shares = [separable(builder, None, [share] * years) for share in rows_of(self._input(basis["shares"]))]
        numbers, survival = builder.table(years, ages), builder.table(years, ages)
        initial = self._input(basis["numbers"][:, 1:]) if ages > 1 else None
        lag = basis["parents"].shape[1] if basis.curve else 0
        spawners, tables = builder.table(lag + years), {"numbers": numbers}
        if basis.curve:
            Design(lag).add_each(self._input(basis["parents"])).build(builder, out=spawners.part(0, lag))
            curve = {name: self._input(basis[name]) for name in ("unfished_recruits", "unfished_spawners", "steepness")}
            curve["multiplier"] = self._input(multipliers)
        else:
            means = np.column_stack([basis["numbers"][:, 0], np.tile(basis["typical_recruits"][:, None], years - 1)])
            recruits = self._input(means * multipliers)
        with builder.year_loop():
            if basis.curve:  # `spawners` begins with the parents of the first recruits, so the step needs no lag
                fields = {"spawners": spawners, "lag": 0, "ricker": basis.ricker, **curve}
                recruits = builder.add(StockRecruit, builder.table(years), **fields)  # type: ignore[arg-type]
            builder.add(
                Projection, numbers, recruits=recruits, initial=initial, survival=survival, plus_group=basis.plus_group
            )
            tables |= self._add_solved(product(builder, numbers, weight), pattern, natural)
            pressures = []
            for row, (share, selectivity) in enumerate(zip(shares, selectivities, strict=True)):
                level = Design(years).add_each(product(builder, tables["solved"], share))
                level.add_each(self.levels.part(row * years, years))
                pressures.append(separable(builder, level.build(builder), [selectivity] * years))
            deaths = DEATHS[basis.dynamics](builder, natural, pressures, survival)
            if basis.fecundity is not None:
                alive = deaths.alive(numbers, basis.fishing_before_spawning, basis.mortality_before_spawning)
                tables["ssb"] = row_total(builder, alive, constant(basis.fecundity), spawners.part(lag, years))
        tables["fbar"] = row_total(builder, deaths.fishing, constant(basis.fbar_weights))
        if basis.catch_weight is not None:
            for name, pressure, each in zip(basis.fleets, pressures, basis.catch_weight, strict=True):
                tables[f"catch:{name}"] = row_total(builder, deaths.catch(numbers, pressure), constant(each))
        return tables

    def _add_solved(self, biomass: Table, pattern: Table, natural: Table) -> dict[str, Table]:
        """The level that takes the catch asked for; 0 in a year without one."""
        builder, solved = self.builder, self.builder.table(self.years)
        if self.basis.dynamics == "harvest_rate":
            vulnerable = row_total(builder, product(builder, biomass, decay(builder, natural, 0.5)), pattern)
            builder.add(HarvestRate, solved, landings=self.asked, vulnerable=vulnerable)
            return {"solved": solved, "vulnerable": vulnerable}
        shortfall = builder.table(self.years)
        builder.add(
            FishingForCatch,
            solved,
            writes=[shortfall],
            biomass=biomass,
            selectivity=pattern,
            natural=natural,
            landings=self.asked,
            shortfall=shortfall,
            ages=biomass.width,
            maximum=LARGEST_F,
        )
        return {"solved": solved}
