"""A result of a state-space model held at a value, by one more observation that has almost no error.

The objective is then the negative log of the joint density of the data and that result, with all else integrated out.
"""

from dataclasses import replace

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Measured, Observations, Structure, Survey
from yearclass.exceptions import InputError

VARIANCE = 1e-6  # of the logarithm


def observing(structure: Structure, name: str, row: int, log_value: float, january_weight: Array | None) -> Structure:
    """The structure with one row of the table `name` observed."""
    years, ages = structure.natural_mortality.shape
    measured: dict[str, tuple[Measured, int, int]] = {
        "ssb": ("spawning_biomass", 0, ages - 1),
        "biomass": ("biomass" if january_weight is None else "numbers", 0, ages - 1),
        "abundance": ("numbers", 0, ages - 1),
        "recruitment": ("numbers", 0, 0),
        "fbar": ("mean_f", *structure.fbar_ages),
    }
    if name not in measured:
        raise InputError(
            f"profile: a state-space fit cannot be profiled over {name!r}; choose a parameter, or one of "
            f"{', '.join(measured)}"
        )
    measure, first, last = measured[name]
    log_values = np.full((years, 1), np.nan)
    log_values[row] = log_value
    observations = Observations(
        log_values=log_values,
        first_ages=np.array([first]),
        last_ages=np.array([last]),
        weight=january_weight if name == "biomass" else None,
        log_sd=np.full((years, 1), NONE),
        known_variance=np.full((years, 1), VARIANCE),
    )
    unused = max([one.name for one in structure.fleets] + [one.name for one in structure.surveys], key=len) + name
    survey = Survey(name=unused, observations=observations, log_catchability=np.array([NONE]), measure=measure)
    return replace(structure, surveys=(*structure.surveys, replace(survey, at_spawning=name == "ssb")))
