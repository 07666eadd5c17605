"""The recruitment that a Basis assumes."""

from numbers import Real

import numpy as np

from yearclass._core.advice.means import recruit_moments
from yearclass._printing import number
from yearclass.advice.basis.record import Basis
from yearclass.advice.basis.windows import Window
from yearclass.advice.settings import ForecastSettings
from yearclass.exceptions import InputError, unknown_name

CHOICES = ("geometric_mean", "mean", "resample")
RECENT = 10  # the years that a state-space fit resamples: its recruitment has no level to return to


def check_recruitment(choice: object) -> tuple[float, ...]:
    """The numbers that are given, if any."""
    if choice is None or (isinstance(choice, str) and choice in CHOICES):
        return ()
    if isinstance(choice, str):
        raise InputError(f"recruitment: {unknown_name('choice', choice, CHOICES)}")
    items = np.array(choice, dtype=object)
    if (
        items.ndim > 1
        or not items.size
        or not all(isinstance(one, Real) and 0 <= float(one) < np.inf for one in items.flat)
    ):
        words = ", ".join(map(repr, CHOICES))
        raise InputError(f"recruitment must be {words}, a number of recruits or a list of them, not {choice!r}")
    return tuple(map(float, items.flat))


def add_recruitment(basis: Basis, settings: ForecastSettings) -> None:
    state, choice, years = basis.state, settings.recruitment, settings.recruitment_years
    given = () if choice is None else check_recruitment(choice)
    listed = bool(given) and np.ndim(choice) > 0  # type: ignore[arg-type]
    if listed:
        basis.given_recruits, choice, first = given, None, int(state.years[-1]) + 1
        basis.notes.append(
            f"Recruitment is given for {first}-{first + len(given) - 1}: {'; '.join(map(number, given))}."
        )
    if state.curve is not None and choice is None:
        if years is not None:
            raise InputError(
                "recruitment_years is for models without a stock-recruit curve, and this one has a curve; to set the "
                'curve aside, give recruitment="geometric_mean" or "mean" too'
            )
        _add_curve(basis)
        return
    if years is not None:
        window = Window.of(years, "recruitment_years", state.years)
    else:
        window = Window.ending(state.years.item(-1), RECENT if state.noise else len(state.years), state.years)
    kind = "resample" if state.noise else "geometric_mean"
    basis.recruitment = kind = kind if choice is None else choice if isinstance(choice, str) else "given"
    basis.recruitment_window = window
    typical, basis.values["sd"], mean, gaps = recruit_moments(state.numbers, window.rows)
    if kind == "given":
        basis.values["typical_recruits"] = np.full(basis.count, given[0])
        basis.notes.append(f"Future recruitment is given as {number(given[0])}.")
        return
    if gaps and np.isnan(mean[0]) and state.failure is None and state.cases is None:
        raise InputError(f"recruitment_years: there is no estimate of recruitment in {window}")
    basis.values["typical_recruits"], basis.mean_recruits = mean if kind == "mean" else typical, mean
    if kind == "resample":
        recruits = state.numbers[..., window.rows, 0].reshape(basis.count, -1)
        basis.values["past_recruits"] = recruits[:, ~np.isnan(recruits[0])] if gaps else recruits
    basis.notes.append(
        f"{'Later' if listed else 'Future'} recruitment is the {'arithmetic' if kind == 'mean' else 'geometric'} "
        f"mean of {window.text}{', less those without recruits' if gaps and kind != 'mean' else ''}."
    )


def _add_curve(basis: Basis) -> None:
    state, curve = basis.state, basis.state.curve
    assert curve is not None
    basis.curve, basis.recruitment = curve, "curve"
    basis.values |= {name: np.reshape(values, basis.count) for name, values in curve.values.items()}
    stop = basis.first_year - int(state.years[0])
    parents = state.spawners_in(slice(max(stop - curve.lag, 0), stop)) if curve.lag else None
    if parents is not None:
        parents = parents.reshape(basis.count, -1)
        short = curve.lag - parents.shape[1]  # the first year stands for those before it
        basis.values["parents"] = np.pad(parents, ((0, 0), (short, 0)), mode="edge") if short else parents
    kind = "mean" if curve.is_mean else "median"
    basis.notes.append(f"Future recruitment follows the model's stock-recruit curve, which gives its {kind}.")
