"""Fits compositions.cpp in R. Taping, nlminb and sdreport are timed; compiling and starting R are not."""

import numpy as np

from .with_tmb import run_template


def run_tmb(structure, values, states):
    """The `seconds`, the `objective` and the `log_errors` of SSB, mean F and recruitment in turn, from this start."""
    given = {"data": _data(structure), "start": {"theta": values, "later_log_n": states["log_n"][1:]}}
    return run_template("compositions", given)


def _data(structure):
    (years, ages), fleets, surveys = structure.maturity.shape, structure.fleets, structure.surveys
    series, ones = (*fleets, *surveys), np.ones((years, ages))
    blocks = [(one, block) for one in series for block in one.selectivity.blocks]
    samples = [one.composition for one in series]
    recruits, older = structure.processes[0], structure.processes[-1]
    return {
        "natural_mortality": structure.natural_mortality,
        "spawning_weight": structure.maturity * structure.stock_weight,
        "spawning_time": structure.f_before_spawning[0, 0],
        "fbar_ages": structure.fbar_ages,
        "first_key": structure.initial.keys,
        "mean_key": structure.recruitment.keys[0],
        "sd_key": structure.log_process_sd,
        "correlation_key": [older.age_correlation, older.year_correlation, recruits.year_correlation],
        "coupled": int(recruits is older),
        "process_bias": int(structure.bias_corrected),
        "observation_bias": int(fleets[0].observations.bias_corrected),
        "fleets": len(fleets),
        "timing": [0.0] * len(fleets) + [one.timing for one in surveys],
        "level_key": [one.level.keys for one in fleets] + [one.log_catchability.repeat(years) for one in surveys],
        "block": [sum(k * block.years for k, (own, block) in enumerate(blocks) if own is one) for one in series],
        "shape_key": [np.resize([shape.key for shape in block.shapes], ages) for _, block in blocks],
        "given": [one.selectivity.factors[block.years][0] for one, block in blocks],
        "is_logistic": [int(block.kind == "logistic") for _, block in blocks],
        "log_total": [np.nan_to_num(one.observations.log_values[:, 0]) for one in series],
        "total_sd": [np.sqrt(one.observations.known_variance * one.observations.seen)[:, 0] for one in series],
        "weight": np.vstack([*(one.catch_weight for one in fleets), *[ones] * len(surveys)]),
        "shares": np.vstack([np.nan_to_num(one.shares, nan=-1) if one else -ones for one in samples]),
        "sample_size": [np.nan_to_num(one.sizes) if one else np.zeros(years) for one in samples],
        "dispersion_key": [one.key if one else -1 for one in samples],
    }
