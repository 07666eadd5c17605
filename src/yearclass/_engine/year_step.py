"""Who dies in a year, and of what. The formulas are those of _core/year_step.pxd."""

from collections.abc import Sequence

from yearclass._core.steps import BaranovCatch, HarvestRate, Mortality, Removal
from yearclass._engine.arithmetic import decay, logarithm, product, total
from yearclass._engine.builder import Builder, Table

Share = Table | float


class Deaths:
    """Natural and fishing mortality rates, [rows, ages]."""

    survival: Table
    shortfall: Table | None = None

    def __init__(self, builder: Builder, natural: Table, fishing: Table) -> None:
        self.builder, self.natural, self.fishing = builder, natural, fishing

    def alive(self, numbers: Table, fishing_share: Share, natural_share: Share) -> Table:
        """N exp(-fishing_share F - natural_share M)."""
        for rate, share in ((self.fishing, fishing_share), (self.natural, natural_share)):
            if share:
                numbers = product(self.builder, numbers, decay(self.builder, rate, share))
        return numbers

    def alive_at(self, numbers: Table, timing: float) -> Table:
        """The numbers once a fraction `timing` of the year has passed."""
        return self.alive(numbers, timing, timing)

    def catch(self, numbers: Table, pressure: Table) -> Table:
        """The catch in numbers of the fleet that exerts `pressure`."""
        raise NotImplementedError


class BaranovDeaths(Deaths):
    """Fishing all year. Each fleet's pressure is its F."""

    def __init__(
        self, builder: Builder, natural: Table, pressures: Sequence[Table], survival: Table | None = None
    ) -> None:
        super().__init__(builder, natural, total(builder, pressures))
        self._alive: dict[tuple[Table, float], Table] = {}  # surveys at one time of year share it
        self.total = builder.table(natural.rows, natural.width)
        self.survival = builder.add(
            Mortality,
            survival or builder.table(natural.rows, natural.width),
            writes=[self.total],
            natural=natural,
            fishing=self.fishing,
            total=self.total,
        )

    def alive_at(self, numbers: Table, timing: float) -> Table:
        if timing and (numbers, timing) not in self._alive:
            self._alive[numbers, timing] = product(self.builder, numbers, decay(self.builder, self.total, timing))
        return self._alive.get((numbers, timing), numbers)

    def catch(self, numbers: Table, pressure: Table) -> Table:
        builder, shape = self.builder, (pressure.rows, pressure.width)
        return builder.add(
            BaranovCatch,
            builder.table(*shape),
            numbers=numbers,
            fishing=pressure,
            total=self.total,
            survival=self.survival,
            mean=builder.scratch(*shape),
            slope=builder.scratch(*shape),
        )


class PulseDeaths(Deaths):
    """Fishing in one pulse at mid-year. Each fleet's pressure is the share of the fish that it asks for."""

    shortfall: Table

    def __init__(
        self, builder: Builder, natural: Table, pressures: Sequence[Table], survival: Table | None = None
    ) -> None:
        escape, self.shortfall = remove(builder, total(builder, pressures))
        self.survival = product(builder, escape, decay(builder, natural, 1.0), survival)
        log_escape = logarithm(builder, escape)
        minus_one = builder.constant([[-1.0] * natural.width] * natural.rows)
        super().__init__(builder, natural, product(builder, log_escape, minus_one))

    def alive_at(self, numbers: Table, timing: float) -> Table:
        return self.alive(numbers, float(timing > 0.5), timing)

    def catch(self, numbers: Table, pressure: Table) -> Table:
        share = product(self.builder, pressure, decay(self.builder, self.shortfall, 1.0))
        return product(self.builder, self.alive_at(numbers, 0.5), share)


def harvest_rate(builder: Builder, landings: Table, vulnerable: Table) -> Table:
    return builder.add(HarvestRate, builder.table(landings.rows), landings=landings, vulnerable=vulnerable)


def remove(builder: Builder, asked: Table) -> tuple[Table, Table]:
    """The share that escapes a pulse of fishing, and the log of asked over taken."""
    escape, shortfall = (builder.table(asked.rows, asked.width) for _ in range(2))
    return builder.add(Removal, escape, writes=[shortfall], asked=asked, shortfall=shortfall), shortfall


DEATHS: dict[str, type[BaranovDeaths] | type[PulseDeaths]] = {"baranov": BaranovDeaths, "harvest_rate": PulseDeaths}
