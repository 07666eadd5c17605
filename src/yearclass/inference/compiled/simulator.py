"""Data drawn from a compiled model, by the steps that fit it."""

from collections.abc import Iterable, Sequence

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass._core.steps import Variants
from yearclass._engine.assembly import FIELDS
from yearclass._engine.builder import Table, blocks_of, unroll
from yearclass.data import Fleet
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.cases import Cases, Simulated, Simulator
from yearclass.inference.compiled.loaded import Loaded


class CompiledSimulator(Simulator):
    """Draws at the parameter `values`. The groups of deviations named in `redrawn` are drawn first."""

    def __init__(self, loaded: Loaded, values: Array, redrawn: Iterable[str]) -> None:
        self.loaded, self.stock, self.values = loaded, loaded.stock, values
        compiled, builder, parts = loaded.compiled, loaded.compiled.builder, loaded.compiled.contributions
        self.process = builder.schedule([parts[name].table for name in redrawn])
        likelihoods = [part.table for part in parts.values() if part.kind == "data"]
        sources = [source for drawn in compiled.simulated.values() for source in drawn.values()]
        self.tables = [source if isinstance(source, Table) else source.observed for source in sources]
        entries, blocks = builder.needed([*likelihoods, *self.tables]), blocks_of(likelihoods)
        self.dynamics = unroll([entry for entry in entries if not entry.fills(blocks)])
        self.errors = unroll([entry for entry in entries if entry.fills(blocks)])

    @classmethod
    def as_given(cls, loaded: Loaded) -> "CompiledSimulator":
        """At the values that the model gives its parameters. Deviations without values are drawn."""
        parameters = loaded.parameters
        given = np.array([slot.given for slot in parameters.slots])
        redrawn = [name for name in loaded.deviations if not given[parameters.groups[name]].any()]
        given[[position for name in redrawn for position in parameters.groups[name]]] = True
        if lacking := [name for name, known in zip(parameters.names, given, strict=True) if not known]:
            names = ", ".join(dict.fromkeys(name.partition("[")[0] for name in lacking))
            raise InputError(f"an operating model needs a value for every parameter, and has none for {names}")
        return cls(loaded, parameters.defaults, redrawn)

    def run(self, seed: int, replicates: Sequence[int]) -> Simulated:
        compiled, workspace = self.loaded.compiled, self.loaded.new_workspace(self.values)
        used = {seen.name: seen.used for seen in self.loaded.observations}
        noise, rows = [], streams.numbered(seed, replicates)
        for one in compiled.noise:
            draw = streams.uniforms if one.uniform else streams.normals
            noise.append((one.table.cell, one.table.size, draw(seed, one.name, rows, one.table.size)))
        count = len(replicates)
        points, tables = workspace.simulate(
            self.values, Variants(count, noise), self.process, self.dynamics, self.errors, self.tables
        )
        truth, data = Cases(self.loaded, points), {}
        for (name, field), parts in compiled.simulated.items():
            drawn = {}
            for kind, source in parts.items():
                mask = np.ones((source.rows, 1), dtype=bool) if isinstance(source, Table) else used[source.name]
                drawn[kind] = tables.pop(0).reshape(count, *mask.shape), mask
            given = getattr(self.stock[name], field)
            merged = _merged(given.reshape(len(given), -1), field, drawn, isinstance(self.stock[name], Fleet))
            data[name, field] = merged.reshape(count, *given.shape)
        for series in self.stock.series:  # exact catches stay; what the model leaves out has no simulated value
            for field in FIELDS:
                if (given := getattr(series, field)) is not None and (series.name, field) not in data:
                    kept = given if (series.name, field) in compiled.exact else np.nan
                    data[series.name, field] = np.broadcast_to(kept, (count, *given.shape))
        return Simulated(truth, data)


def _merged(given: Array, field: str, drawn: dict[str, tuple[Array, Mask]], fleet: bool) -> Array:
    """One field [cases, years, columns] from its draws. Gaps and zeros that were not drawn stay."""
    if field in drawn:
        values, mask = drawn[field]
        if mask.all():
            return values
        predicted_zero = fleet or field == "composition"
        return np.where(mask, values, np.where(given > 0, 0.0 if predicted_zero else np.nan, given))
    # Numbers at age that are fitted as a total and shares.
    total = np.nansum(given, axis=1, keepdims=True)
    shares = given / np.where(total > 0, total, 1.0)
    if "composition" in drawn:
        values, mask = drawn["composition"]
        shares = np.where(mask, values, np.where(mask.any(axis=1, keepdims=True), 0 * shares, shares))
    if "total" in drawn:
        total = np.where(drawn["total"][1], drawn["total"][0], total)
    return total * shares
