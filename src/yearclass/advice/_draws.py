"""Random futures: what is not known of the stock, and what chance will add."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.advice._futures import Futures
from yearclass.advice.assessment.record import PULSES, Assessment
from yearclass.advice.basis.record import Basis
from yearclass.exceptions import InputError
from yearclass.inference import streams

MOST_CELLS = 50_000_000
MOST_AXES = 300  # beyond this many, as with latent states, the responses are first reduced to as few as span them
SIGNED = ("shape", "deviation", "correlation")  # the values that are not drawn on the log scale


@dataclass(eq=False)
class Draws:
    """Makes Futures whose case 0 has the estimates and no noise, and whose other cases are the draws.

    The stock's state and its rates are drawn, not the parameters: from the normal distribution that the delta method
    gives their logarithms. So the draws agree with the fit's intervals, and none has a past that ends in collapse.
    """

    count: int
    seed: int
    parameters: bool = True
    recruitment: bool = True
    process: bool = True
    includes_variances = False

    def __post_init__(self) -> None:
        self.count, self.seed = whole_number(self.count, "draws", 0), whole_number(self.seed, "seed", 0)

    def futures(
        self, basis: Basis, horizon: int, basis_for: Callable[[Assessment], Basis], warnings: list[str]
    ) -> Futures:
        """`basis_for` made `basis` from its assessment."""
        if not self.count:
            return Futures(basis, horizon)
        state = basis.state
        if self.count * horizon * (len(state.ages) * (3 if state.noise else 1) + 4 * len(state.fleets)) > MOST_CELLS:
            raise InputError(f"{self.count:,} draws of {horizon} years would take too much memory; ask for fewer")
        with np.errstate(all="ignore"):
            values = {name: np.repeat(one, self.count + 1, axis=0) for name, one in basis.values.items()}
            if self.parameters:
                self._vary(basis, values, basis_for, warnings)
            futures = Futures(replace(basis, count=self.count + 1, values=values), horizon)
            if self.recruitment:
                self._add_recruitment(futures)
            if self.process:
                self._add_process(futures)
        return futures

    def normals(self, name: str, size: int) -> Array:
        noise = np.zeros((self.count + 1, size))
        if self.count:
            noise[1:] = streams.normals(self.seed, f"forecast.{name}", range(self.count), size)
        return noise

    def _vary(
        self, basis: Basis, values: dict[str, Array], basis_for: Callable[[Assessment], Basis], warnings: list[str]
    ) -> None:
        origin, found = basis.state.origin, basis.state.nearby()
        if origin is None or found is None:
            basis.notes.append("The assessment has no uncertainty, so the draws take its numbers and F as known.")
            return
        nearby, sensitivity = basis_for(found[0]), found[1]
        logs = {name: name.rpartition(":")[2] not in SIGNED for name in values}
        parts = [sensitivity.responses(nearby[name].reshape(nearby.count, -1), log=log) for name, log in logs.items()]
        responses = np.hstack([part for part, _ in parts])
        responses[:, ~np.isfinite(responses).all(axis=0)] = 0.0
        if len(responses) > max(MOST_AXES, responses.shape[1]):
            responses = np.asarray(np.linalg.qr(responses, mode="r"))
            responses *= np.where(np.diag(responses) < 0, -1.0, 1.0)[:, None]
        ends = np.cumsum([part.shape[1] for part, _ in parts])[:-1]
        changes = np.split(self.normals("parameters", len(responses)) @ responses, ends, axis=1)
        for (name, log), change in zip(logs.items(), changes, strict=True):
            change = change.reshape(values[name].shape)
            values[name] = values[name] * np.exp(change) if log else values[name] + change
            if bounds := origin.bounds(name):
                values[name] = values[name].clip(*bounds)
        if basis.state.dynamics in PULSES:
            values["shares"] /= values["shares"].sum(axis=1, keepdims=True)
        self.includes_variances = sensitivity.includes_variances
        if any(flat.any() for _, flat in parts):
            warnings.append(
                "The forecast depends on parameters that the data do not determine. The draws hold them at their "
                "estimates, so the intervals are too narrow."
            )

    def _add_recruitment(self, futures: Futures) -> None:
        """The factors on a mean have a mean of 1, and those on a geometric mean or a median curve a median of 1."""
        basis, horizon = futures.basis, futures.horizon
        sd = basis.values.get("sd", np.zeros(basis.count))[:, None]
        if not sd[0, 0] > 0:
            basis.notes.append(
                "The model has no variation in recruitment or growth, so the intervals have none either."
            )
            return
        if basis.recruitment == "resample":
            past = basis["past_recruits"]
            chosen = streams.uniforms(self.seed, "forecast.recruitment", range(self.count), horizon) * past.shape[1]
            factors = np.ones((basis.count, horizon))
            factors[1:] = np.take_along_axis(past[1:], chosen.astype(int), axis=1) / basis["typical_recruits"][1:, None]
            basis.notes.append(f"The draws resample the recruitments of {basis.recruitment_window}.")
        else:
            of_mean = basis.curve.is_mean if basis.curve else basis.recruitment == "mean"
            factors = np.exp(sd * self.normals("recruitment", horizon) - of_mean * sd**2 / 2)
            factors[0] = 1.0
            basis.notes.append(
                f"Future recruitment varies independently from year to year, with a log SD of {sd[0, 0]:.2g}."
            )
        futures.multipliers = factors
        if futures.recruits is not None:
            first = int("first_recruits" in basis.values)  # an estimate, which has its own uncertainty
            futures.recruits[:, first:] *= factors[:, first:]

    def _add_process(self, futures: Futures) -> None:
        basis, noise = futures.basis, futures.basis.state.noise
        if noise is None:
            return
        shape = (basis.count, futures.horizon, len(noise.survival_sd))
        logs = noise.survival_sd * self.normals("survival", shape[1] * shape[2]).reshape(shape)
        if "first_recruits" in basis.values:
            logs[:, 0] = 0.0
        variances, axes = np.linalg.eigh(noise.fishing_covariance)
        root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
        steps = self.normals("fishing", shape[1] * shape[2]).reshape(shape) @ root
        futures.survival_noise, futures.wander = np.exp(logs), np.exp(steps.cumsum(axis=1))
        basis.notes.append("The draws have the fitted process noise: in survival, and as a random walk in F at age.")
