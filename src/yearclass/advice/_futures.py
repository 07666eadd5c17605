"""The random futures of one fit, through which any plan of fishing can be run."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.advice._basis import Basis, basis_of
from yearclass.advice._catchability import FutureCatchability, check_choice
from yearclass.advice._equilibrium import LARGEST_F, LARGEST_SHARE, Equilibrium
from yearclass.advice._projection import Projector
from yearclass.advice._results import convergence_notes
from yearclass.advice._sensitivity import Sensitivity
from yearclass.advice._targets import Targets
from yearclass.components.terms import AR1
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.fit import Fit

MOST_CELLS = 50_000_000
SIGNED = ("shape", "deviation", "correlation")  # the values that are not drawn on the log scale
SHORT = 1e-6


class Futures:
    """Case 0 has the estimates and no noise. The others are the draws.

    The stock's state and its rates are drawn, not the parameters: from the normal distribution that the delta method
    gives their logarithms. So the draws agree with the fit's intervals, and none has a past that ends in collapse.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        fit: Fit,
        horizon: int,
        *,
        years: Any,
        recruitment_years: Any,
        draws: int,
        seed: int,
        parameter_uncertainty: bool = True,
        recruitment_uncertainty: bool = True,
        effort_of: Iterable[str] = (),
        catchability: str | AR1 = "held",
    ) -> None:
        self.fit, self.horizon = fit, horizon
        self.draws, self.seed = whole_number(draws, "draws", 0), whole_number(seed, "seed", 0)
        check_choice(catchability)
        if fit.status.code == "not_finite":
            raise InputError(f"the fit has no estimates to forecast from. {fit.status.message}")
        if self.draws * horizon * (len(fit.stock.ages) + 4 * len(fit.stock.fleets)) > MOST_CELLS:
            raise InputError(f"{draws:,} draws of {horizon} years would take too much memory; ask for fewer")
        sensitivity = Sensitivity(fit) if parameter_uncertainty and draws else None
        cases = sensitivity.cases if sensitivity else fit._cases()
        basis = basis_of(cases, years, recruitment_years)
        self.catchabilities = {name: FutureCatchability.add(basis, cases, name, catchability) for name in effort_of}
        if catchability != "held" and not self.catchabilities:
            raise InputError("catchability only matters in a forecast by effort, and no effort is given")
        if basis.curve and basis.fecundity is None:
            raise InputError("years: the stock-recruit curve needs weights and maturity, and the window lacks them")
        self.warnings = convergence_notes(fit)
        self.basis = self._drawn(basis, sensitivity)
        self.projector = Projector(self.basis, self._multipliers(recruitment_uncertainty))

    @np.errstate(all="ignore")
    def levels(self, targets: Targets) -> Array:
        """[cases, fleets, years], and 0 in the years that have a catch."""
        basis = self.basis
        level = np.where(np.isnan(targets.catch), basis["last_level"][:, None], 0.0)
        for name, values in (("f", targets.f), ("harvest_rate", targets.harvest_rate)):
            for value in np.unique(values[~np.isnan(values)]):
                level[:, values == value] = self._level_for(name, value)[:, None]
        levels = basis["shares"][..., None] * level[:, None]
        for name, effort in targets.effort.items():
            row, path = basis.fleets.index(name), self.catchabilities[name].path(basis, self.horizon, self._noise)
            levels[:, row] = np.where(np.isnan(effort), levels[:, row], path * effort)
        return levels

    @np.errstate(all="ignore")
    def run(self, levels: Array, catches: Array) -> dict[str, Array]:
        """A Projector's results, and `short`: where less is caught than was asked for. NaN asks for none."""
        if self.basis.catch_weight is None and not np.isnan(catches).all():
            raise InputError("a forecast by catch needs weights at age, and the window of years lacks them")
        found = self.projector.run(levels, np.nan_to_num(catches))
        short = found["catch"] < catches * (1 - SHORT) if "catch" in found else np.zeros(found["fbar"].shape)
        return found | {"short": short.astype(float)}

    def usable(self, results: Iterable[Array]) -> np.ndarray:
        """The draws in which all the `results` are finite. It warns of the others."""
        finite = np.logical_and.reduce([np.isfinite(one).reshape(len(one), -1).all(axis=1) for one in results])
        if not finite[0]:
            raise InputError("the forecast is not finite at the estimates; see the notes of the fit")
        if not finite.all():
            self.warnings.append(
                f"{(~finite).sum()} of {self.draws} draws are left out as not finite: the intervals are too narrow."
            )
        return np.flatnonzero(finite)[1:]

    def can_reach(self, value: float, name: str = "f") -> bool:
        """Whether a mean F or a harvest rate is within the range of fishing, at the estimates."""
        if self.basis.dynamics == "production":
            return value <= LARGEST_SHARE
        limit = self._equilibrium.limit
        return bool(value <= (self._equilibrium.at(limit).f if name == "f" else limit)[0] * (1 + SHORT))

    def _noise(self, name: str, size: int) -> Array:
        noise = np.zeros((self.draws + 1, size))
        if self.draws:
            noise[1:] = streams.normals(self.seed, f"forecast.{name}", range(self.draws), size)
        return noise

    def _drawn(self, basis: Basis, sensitivity: Sensitivity | None) -> Basis:
        values = {name: np.repeat(one[:1], self.draws + 1, axis=0) for name, one in basis.values.items()}
        if sensitivity is None:
            return replace(basis, values=values)
        noise, layout, undetermined = self._noise("parameters", sensitivity.curved), self.fit._layout, False
        for name, nearby in basis.values.items():
            log = name.rpartition(":")[2] not in SIGNED
            responses, flat = sensitivity.responses(nearby, log=log)
            change, undetermined = np.tensordot(noise, responses, 1), undetermined or bool(flat.any())
            values[name] = values[name] * np.exp(change) if log else values[name] + change
            if name in layout.names:
                values[name] = values[name].clip(
                    *(side[layout.names.index(name)] for side in (layout.lower, layout.upper))
                )
        if basis.dynamics != "baranov":
            values["shares"] /= values["shares"].sum(axis=1, keepdims=True)
        if undetermined:
            self.warnings.append(
                "The forecast depends on parameters that the data do not determine. The draws hold them at their "
                "estimates, so the intervals are too narrow."
            )
        return replace(basis, values=values)

    def _multipliers(self, uncertain: bool) -> Array:
        """A curve gives mean recruitment, and so the factors on it have a mean of 1. Otherwise their median is 1."""
        basis, logs = self.basis, np.zeros((self.draws + 1, self.horizon))
        if not (uncertain and self.draws):
            return np.exp(logs)
        sd = basis.values.get("recruitment_sd", logs[:, 0])[:, None]
        if sd[0, 0] > 0:
            logs[1:] = (sd * self._noise("recruitment", self.horizon) - bool(basis.curve) * sd**2 / 2)[1:]
            basis.notes.append(
                f"Future recruitment varies independently from year to year, with a log SD of {sd[0, 0]:.2g}."
            )
        else:
            basis.notes.append(
                "The model has no variation in recruitment or growth, so the intervals have none either."
            )
        return np.exp(logs)

    def _level_for(self, name: str, value: float) -> Array:
        baranov = self.basis.dynamics == "baranov"
        if baranov and name == "harvest_rate":
            raise InputError("harvest_rate is for models that take the catch in one pulse; give f instead")
        if not self.can_reach(value, name):
            heaviest = f"an F of over {LARGEST_F:g}" if baranov else f"a harvest rate of over {LARGEST_SHARE:g}"
            raise InputError(f"{name} = {value:g} would put {heaviest} on the most fished age")
        if name == "harvest_rate" or self.basis.dynamics == "production":
            return np.full(self.basis.count, value)
        return self._equilibrium.level_for(value)

    @cached_property
    def _equilibrium(self) -> Equilibrium:
        return Equilibrium(self.basis)
