"""A fleet's catchability in the years after the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.basis.record import Basis
from yearclass.components.terms import AR1
from yearclass.exceptions import InputError

PARTS = ("deviation", "sd", "correlation")


def check_choice(choice: object) -> None:
    if isinstance(choice, AR1):
        if not (isinstance(choice.sd, float) and isinstance(choice.correlation, float)):
            raise InputError(
                'catchability: give AR1 a number for sd and for correlation, or use "ar1" for the fitted ones'
            )
    elif not (isinstance(choice, str) and choice in ("held", "ar1")):
        raise InputError(f'catchability must be "held", "ar1" or AR1(sd=..., correlation=...), not {choice!r}')


@dataclass(frozen=True)
class FutureCatchability:
    """log q is its value `gap` years before the forecast, plus the change since in each AR(1) process of `terms`."""

    fleet: str
    gap: int
    terms: tuple[str, ...]

    @classmethod
    def add(cls, basis: Basis, fleet: str, choice: str | AR1) -> "FutureCatchability":
        """Put what it needs among the values of `basis`, so that they are drawn with the rest."""
        if basis.state.origin is None:
            raise InputError("effort: only a fit knows a fleet's catchability. Forecast by f or catch instead")
        fitted = basis.state.origin.catchability(fleet)
        basis.values[f"{fleet}:catchability"] = fitted.value
        if fitted.level is not None and fitted.selectivity is not None:
            _on_the_scale_of_q(basis, fleet, fitted.level, fitted.selectivity)
        processes = dict(fitted.processes) if choice == "ar1" else {}
        if isinstance(choice, AR1):
            zeros = np.zeros(basis.count)
            processes["given"] = (zeros, np.full_like(zeros, choice.sd), np.full_like(zeros, choice.correlation))
        elif choice == "ar1" and not processes:
            raise InputError(
                f'catchability: "ar1" continues an AR1, RandomWalk or WhiteNoise term, and {fleet!r} has none; '
                "fit one, or give AR1(sd=..., correlation=...)"
            )
        for term, process in processes.items():
            if process is None:
                raise InputError(
                    f"catchability: the {term} of {fleet!r} has no SD of its own; give AR1(sd=..., correlation=...)"
                )
            basis.values |= {f"{fleet}:{term}:{part}": values for part, values in zip(PARTS, process, strict=True)}
        how = "goes on as an AR(1) process from" if processes else "is held at"
        basis.notes.append(f"The catchability of {fleet!r} {how} its value in {fitted.year}.")
        for causes in fitted.ignores:
            basis.notes.append(f"In the forecast the catchability of {fleet!r} no longer responds to {causes}.")
        return cls(fleet, basis.first_year - 1 - fitted.year, tuple(processes))

    def path(self, basis: Basis, years: int, noise: Callable[[str, int], Array]) -> Array:
        """[cases, years]. `noise(name, size)` gives standard normals [cases, size]."""
        change = np.zeros((basis.count, self.gap + years))
        for term in self.terms:
            last, sd, correlation = (basis[f"{self.fleet}:{term}:{part}"] for part in PARTS)
            deviation = last
            for year, innovation in enumerate(noise(f"{self.fleet}.{term}", self.gap + years).T):
                deviation = correlation.clip(-1, 1) * deviation + sd * innovation
                change[:, year] += deviation - last
        return basis[f"{self.fleet}:catchability"][:, None] * np.exp(change[:, self.gap :])


@np.errstate(all="ignore")
def _on_the_scale_of_q(basis: Basis, fleet: str, level: Array, selectivity: Array) -> None:
    """Make the fleet's selectivity that of the fit, so that its level is q × effort. One that was idle has its mean."""
    position = [one.name for one in basis.state.fleets].index(fleet)
    rows = basis.selectivity_window.rows
    mean, patterns = level[:, rows].mean(axis=1, keepdims=True), basis["selectivity"]
    patterns[:, position] = np.where(mean > 0, patterns[:, position] / mean, selectivity[:, rows].mean(axis=1))
    basis["shares"][:, position] *= mean[:, 0]
