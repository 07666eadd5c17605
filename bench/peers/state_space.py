"""Fits state_space.cpp in R. Taping, nlminb and sdreport are timed; compiling and starting R are not."""

import numpy as np

from .with_tmb import run_template


def run_tmb(structure, own_start, folder):
    """The fits from SAM's starting values and from `own_start`, as "usual" and "own"; and "sam", if it is installed.

    Each has `seconds` and `objective`. The first two have `log_errors` too, of SSB, mean F and recruitment in turn.
    """
    (fleet,), (values, states) = structure.fleets, own_start
    own = {"theta": values, "log_n": states["log_n"].T, "log_f": states[f"log_f:{fleet.name}"].T}
    usual = {name: np.zeros_like(table) for name, table in own.items()} | {"theta": _usual_start(structure)}
    given = {"data": _data(structure), "starts": {"usual": usual, "own": own}, "folder": str(folder)}
    return run_template("state_space", given)


def _usual_start(structure):
    (fleet,), theta = structure.fleets, np.zeros(len(structure.parameters.names) + 1)
    theta[fleet.log_step_sd], theta[list(fleet.step_correlation.keys)] = -0.7, 0.5
    theta[structure.log_process_sd] = -0.35
    for series in (fleet, *structure.surveys):
        theta[series.observations.log_sd], theta[list(series.observations.correlation.keys)] = -0.35, 0.05
    for survey in structure.surveys:
        theta[survey.log_catchability] = -5.0
    return theta[:-1]


def _data(structure):
    (fleet,), ages = structure.fleets, structure.maturity.shape[1]
    distance_key, cells = np.full((1 + len(structure.surveys), ages), -1), []
    for number, series in enumerate((fleet, *structure.surveys)):
        seen = series.observations
        distance_key[number, seen.first_ages[: len(seen.correlation.keys)]] = seen.correlation.keys
        level = series.log_catchability if number else -1 if fleet.log_scale is None else fleet.log_scale
        years, columns = np.nonzero(~np.isnan(seen.log_values))
        tables = (number, seen.log_values, seen.first_ages, seen.last_ages, level, seen.log_sd)
        cells.append([years, *(np.broadcast_to(table, seen.log_sd.shape)[years, columns] for table in tables)])
    year, series, *by_cell = map(np.concatenate, zip(*cells, strict=True))
    starts = np.flatnonzero(np.diff(year + series * len(structure.maturity), prepend=-1))
    before_spawning = np.exp(-structure.m_before_spawning * structure.natural_mortality)
    return dict(zip(("log_observed", "first_age", "last_age", "level_key", "sd_key"), by_cell, strict=True)) | {
        "natural_mortality": structure.natural_mortality,
        "spawning_weight": structure.maturity * structure.stock_weight * before_spawning,
        "f_before_spawning": structure.f_before_spawning,
        "f_state": fleet.states,
        "step_sd_key": fleet.log_step_sd,
        "step_correlation_key": fleet.step_correlation.keys[0],
        "process_sd_key": structure.log_process_sd,
        "fbar_ages": structure.fbar_ages,
        "group_start": np.append(starts, len(year)),
        "group_year": year[starts],
        "group_series": series[starts],
        "timing": [0.0, *(survey.timing for survey in structure.surveys)],
        "distance_key": distance_key,
    }
