"""The inputs of ICES's rules for category 3 in a closed loop: an index, catches, and lengths that follow from ages."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.program import Array
from yearclass.data_limited.category_3.data import IndexData, Lengths
from yearclass.data_limited.category_3.rules import Category3, FixedRule
from yearclass.exceptions import InputError
from yearclass.simulation.closed_loop.sampling import Field, SamplingDesign

LENGTH_CLASSES = 200
WIDEST = 4.0  # SDs of length, above the mean of the longest age


class Category3Inputs:
    """The `rule`, with all that is set once taken from the real data, and the `survey` that it follows.

    The lengths of each age are normal about the operating model's `length_at_age`. Those of the catch follow from the
    observed catch at age, and so have its errors.
    """

    def __init__(self, design: SamplingDesign, settings: Category3) -> None:
        self.design, real, surveys = design, design.real, design.surveys
        if settings.discard_survival:
            raise InputError("rule.discard_survival: in a closed loop all that is caught dies; leave it out")
        if settings.survey is None and len(surveys) != 1:
            raise InputError(f"rule.survey: name the one that the rule follows, out of {surveys}")
        self.survey = settings.survey or surveys[0]
        design.check_names("rule.survey", [self.survey])
        lengths = None
        if settings.uses_lengths:
            self.classes, self.key = self._length_key(settings)
            tables = {(name, field): getattr(real[name], field)[None] for name, field in self._fields()}
            numbers = self._catch_at_age(tables, len(real.years))[0] @ self.key
            years, classes = np.meshgrid(real.years, self.classes, indexing="ij")
            lengths = Lengths(years.ravel(), classes.ravel(), numbers.ravel())
        catch = IndexData.of(real, self.survey).catch if settings.rule == "chr" else None
        self.rule = FixedRule.of(
            settings, IndexData(real.years, design.real_index(self.survey), catch, lengths=lengths)
        )

    def mean_length(self, tables: Mapping[Field, Array], rows: int) -> Array:
        """At or above that of first capture, in the last of the first `rows` years that has a catch: [replicates]."""
        caught, counted = self._catch_at_age(tables, rows), self.key * (self.classes >= self.rule.value("l_c"))
        last = rows - 1 - np.flip(caught.any(axis=2), axis=1).argmax(axis=1)
        latest = caught[np.arange(len(caught)), last]
        return (latest * (counted @ self.classes)).sum(axis=1) / (latest * counted.sum(axis=1)).sum(axis=1)

    def _length_key(self, settings: Category3) -> tuple[Array, Array]:
        """The middles of the length classes, and each age's shares in them, [ages, classes]."""
        truth, ages = self.design.world.truth, self.design.real.ages
        if truth.length_at_age is None:
            raise InputError(f"rule: the {settings.rule} rule needs lengths; give the operating model a length_at_age")
        if len(truth.length_at_age) != len(ages):
            raise InputError(
                f"length_at_age needs one for each of the {len(ages)} ages, not {len(truth.length_at_age)}"
            )
        means = np.array(truth.length_at_age)[:, None]
        classes = (np.arange(LENGTH_CLASSES) + 0.5) * means.max() * (1 + WIDEST * truth.length_cv) / LENGTH_CLASSES
        squares = ((classes - means) / (truth.length_cv * means)) ** 2
        density = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        return classes, density / density.sum(axis=1, keepdims=True)

    def _fields(self) -> list[Field]:
        """Those that give the ages of the whole catch."""
        fleets, going = self.design.real.fleets, self.design.fields
        for field in ("at_age", "composition") if len(fleets) == 1 else ("at_age",):
            if all((fleet.name, field) in going for fleet in fleets):
                return [(fleet.name, field) for fleet in fleets]
        raise InputError("rule: lengths follow from the catch at age, and not every fleet has one; use the rb rule")

    def _catch_at_age(self, tables: Mapping[Field, Array], rows: int) -> Array:
        """[replicates, rows, the stock's ages]"""
        real, fields = self.design.real, self._fields()
        caught = np.zeros((len(tables[fields[0]]), rows, len(real.ages)))
        for name, field in fields:
            caught[:, :, real[name].ages - real.ages[0]] += np.nan_to_num(tables[name, field][:, :rows])
        return caught
