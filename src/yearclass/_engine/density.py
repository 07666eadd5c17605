"""Catchability's terms in abundance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yearclass._core.steps import Density
from yearclass._engine.arithmetic import exponential, row_total, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.terms import Level, add_process_sd, add_walk
from yearclass.components import terms as forms

LARGEST_SATURATION = 1e3


@dataclass
class _Term:
    inputs: dict[str, Table]
    weight: Table | None
    reference: Table
    abundance: Table


class Catchability:
    """A level whose terms in abundance have their parameters, and wait for the numbers.

    `patterns` is the series' selectivity by year, and None in a model without ages.
    """

    def __init__(self, assembly: Assembly, level: Level, patterns: Sequence[Table] | None) -> None:
        self.assembly, self.level, self.patterns = assembly, level, patterns
        self.terms = [self._prepare(prefix, term) for prefix, term in level.density]

    def _prepare(self, prefix: str, term: forms.DensityTerm) -> _Term:
        assembly, builder, add = self.assembly, self.assembly.builder, self.assembly.parameters.add
        years = len(assembly.years)
        inputs = {"log_reference": add(f"{prefix}.log_reference", np.log(term.reference or 1.0), fixed=True)}
        assembly.parameters.slots[-1].given = term.reference is not None
        if isinstance(term, forms.Power | forms.CobbDouglas | forms.Refuge):
            exponent = Design(years).add(add(f"{prefix}.exponent"))
            if isinstance(term, forms.Power) and term.walk_sd is not None:
                walk = f"{prefix}.exponent.random_walk"
                add_walk(assembly, exponent, walk, add_process_sd(assembly, walk, term.walk_sd), 0, years - 1)
            inputs["exponent"] = exponent.build(builder)
        if isinstance(term, forms.Refuge):
            inputs["refuge"] = add(f"{prefix}.refuge", lower=0.0)
        if isinstance(term, forms.RefugeSaturation):
            inputs["offset"] = add(f"{prefix}.offset")
        if isinstance(term, forms.Hyperbolic | forms.RefugeSaturation):
            inputs["saturation"] = add(f"{prefix}.saturation", lower=0.0, upper=LARGEST_SATURATION)
        weight = None
        if self.patterns is not None:
            if term.measure == "biomass":
                weight = assembly.require(assembly.stock, "weight", "stock weights", prefix)
            if term.vulnerable:
                weight = separable(builder, None, self.patterns, weight)
        return _Term(inputs, weight, exponential(builder, inputs["log_reference"]), builder.table(years))

    def log_scale(self, numbers: Table) -> Design:
        """log q by year, given numbers [years, ages] at the start of each."""
        builder, design = self.assembly.builder, self.level.design.copy()
        for term in self.terms:
            abundance = row_total(builder, numbers, term.weight, term.abundance)
            design.add_each(
                builder.add(
                    Density, builder.table(numbers.rows), reads=(), writes=(), abundance=abundance, **term.inputs
                )
            )
        return design

    def centre(self) -> None:
        """Start each reference at the mean abundance."""
        for term in self.terms:
            self.assembly.guess_scale([term.inputs["log_reference"].cell], term.abundance, term.reference)
