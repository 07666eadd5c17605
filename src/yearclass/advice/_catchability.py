"""A fleet's catchability in the years after the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yearclass._core.program import Array
from yearclass.advice._basis import Basis, fished
from yearclass.components.terms import AR1, CobbDouglas, DensityTerm
from yearclass.exceptions import InputError
from yearclass.inference.cases import Cases

CORRELATIONS = {"ar1": None, "random_walk": 1.0, "white_noise": 0.0}  # by the name of a term's parameters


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
    """log q is its value `gap` years before the last, plus the change since then in each AR(1) process of `terms`."""

    fleet: str
    gap: int
    terms: tuple[str, ...]

    @classmethod
    def add(cls, basis: Basis, cases: Cases, fleet: str, choice: str | AR1) -> "FutureCatchability":
        """Put what it needs among the values of `basis`, so that they are drawn with the rest."""
        series = f"{fleet}_cpue" if basis.dynamics == "production" else fleet
        if f"catchability:{series}" not in cases or cases.stock[series].effort is None:
            raise InputError(
                f"effort: the fit has no catchability for the fleet {fleet!r}. That needs the fleet's effort, in a "
                "catch-at-age model with Baranov dynamics or a production model fitted to catch over effort (not "
                "stock reduction). Forecast by f or catch instead"
            )
        row = int(fished(cases, [one for one in cases.stock.fleets if one.name == fleet])[-1])
        basis.values[f"{fleet}:catchability"] = cases[f"catchability:{series}"][:, row]
        if isinstance(choice, AR1):
            processes = {"given": [np.full(cases.count, value) for value in (0.0, choice.sd, choice.correlation)]}
        else:
            processes = {} if choice == "held" else _fitted_processes(cases, series, cases.years[row])
        for term, (deviation, sd, correlation) in processes.items():
            key = f"{fleet}:{term}"
            basis.values |= {f"{key}:deviation": deviation, f"{key}:sd": sd, f"{key}:correlation": correlation}
        how = "goes on as an AR(1) process from" if processes else "is held at"
        basis.notes.append(f"The catchability of {fleet!r} {how} its value in {cases.years[row]}.")
        for term in cases._layout.assembly.model.catchability.get(series, ()):
            if isinstance(term, DensityTerm):
                causes = "abundance or effort" if isinstance(term, CobbDouglas) else "abundance"
                basis.notes.append(f"In the forecast the catchability of {fleet!r} no longer responds to {causes}.")
        return cls(fleet, len(cases.years) - 1 - row, tuple(processes))

    def path(self, basis: Basis, years: int, noise: Callable[[str, int], Array]) -> Array:
        """[cases, years]. `noise(name, size)` gives standard normals [cases, size]."""
        change = np.zeros((basis.count, self.gap + years))
        for term in self.terms:
            last, sd, correlation = (
                basis[f"{self.fleet}:{term}:{part}"] for part in ("deviation", "sd", "correlation")
            )
            deviation = last
            for year, innovation in enumerate(noise(f"{self.fleet}.{term}", self.gap + years).T):
                deviation = correlation.clip(-1, 1) * deviation + sd * innovation
                change[:, year] += deviation - last
        return basis[f"{self.fleet}:catchability"][:, None] * np.exp(change[:, self.gap :])


def _fitted_processes(cases: Cases, series: str, year: int) -> dict[str, list[Array]]:
    """The deviation in `year`, the SD and the correlation of each random term in log q."""
    found, prefix = {}, f"{series}.log_catchability."
    for name, part in cases._layout.assembly.contributions.items():
        term = name.removeprefix(prefix)
        kind = next((kind for kind in CORRELATIONS if term.startswith(kind)), None)
        if part.kind != "deviations" or term == name or kind is None:
            continue
        if f"{name}.log_sd" not in cases:
            raise InputError(f"catchability: {name} has no SD of its own; give AR1(sd=..., correlation=...)")
        correlation = cases[f"{name}.correlation"] if kind == "ar1" else np.full(cases.count, CORRELATIONS[kind])
        deviation = cases[f"{name}[{year}]"] if f"{name}[{year}]" in cases else np.zeros(cases.count)
        found[term] = [deviation, np.exp(cases[f"{name}.log_sd"]), correlation]
    if not found:
        raise InputError(
            f'catchability: "ar1" continues an AR1, RandomWalk or WhiteNoise term, and {series!r} has none; '
            "fit one, or give AR1(sd=..., correlation=...)"
        )
    return found
