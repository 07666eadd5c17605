"""Stock-recruit curves in the form that the kernels take."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import FORMS
from yearclass._core.program import Array
from yearclass._core.projection import recruits, relative_curve

Form = Literal["beverton_holt", "ricker", "segmented"]


class Curve(NamedTuple):
    """A model's own stock-recruit curve, with recruits `lag` years after their parents.

    `values` has "sd", of the log deviations, and either "a" and "b" of a median curve, as in `fit_stock_recruit`, or
    "unfished_recruits", "unfished_spawners" and "steepness" of a mean curve.
    """

    form: Form
    lag: int
    values: Mapping[str, Array]

    @property
    def is_mean(self) -> bool:
        return "steepness" in self.values

    @np.errstate(all="ignore")
    def parameters(self) -> tuple[Array, Array]:
        """The p and q of a Population."""
        values = self.values
        if not self.is_mean:
            return kernel_parameters(self.form, values["a"], values["b"])
        p, q = relative_curve(FORMS[self.form], values["steepness"])
        unfished, spawners = values["unfished_recruits"], values["unfished_spawners"]
        if self.form == "ricker":
            return p * unfished / spawners, q / spawners
        return p * spawners / unfished, q / unfished

    @np.errstate(all="ignore")
    def recruits(self, ssb: ArrayLike) -> Array:
        """Of a single stock, at each spawning biomass."""
        return recruits(FORMS[self.form], *self.parameters(), np.asarray(ssb, dtype=float))


def kernel_parameters(form: str | NDArray[np.str_], a: Array, b: Array) -> tuple[Array, Array]:
    """The p and q of a Population, from the a and b of `fit_stock_recruit`."""
    return np.where(form == "beverton_holt", 1 / a, a), np.where(form == "beverton_holt", b / a, b)


def form_codes(forms: NDArray[np.str_]) -> NDArray[np.int64]:
    return np.select([forms == name for name in FORMS], np.array(list(FORMS.values()), np.int64))
