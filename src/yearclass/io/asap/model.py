"""The model in an ASAP3 file, as model-file keys, and notes on what is not carried over."""

import math
from typing import NamedTuple

import numpy as np

from yearclass._words import some
from yearclass.data import Fleet, Survey
from yearclass.io.asap.layout import Array, AsapFile
from yearclass.io.asap.penalties import HELD_SD, Form, lognormal_prior, penalty_sd
from yearclass.io.asap.selectivity import fleet_selectivity, index_selectivity


class _Estimated(NamedTuple):
    """Which of the file's phases are on."""

    first_f: bool
    f_steps: bool
    recruitment: bool
    first_n: bool
    first_q: bool
    q_steps: bool
    scale: bool
    steepness: bool


class _Starts(NamedTuple):
    about_numbers: bool  # whether first-year N is penalised towards `numbers`, and not towards an exponential decline
    numbers: Array
    fishing: Array
    catchability: Array
    scale_is_recruits: bool  # or else it is unfished spawning biomass
    scale: float
    steepness: float


def model_settings(file: AsapFile, fleets: list[Fleet], surveys: dict[int, Survey], per_recruit: float) -> Form:
    """The settings for the fleets and the indices in use (keyed by their position). Notes go to `file`.

    `per_recruit` is the unfished spawning biomass per recruit in the last year.
    """
    estimated, starts = _Estimated(*(file["phases"] > 0).tolist()), _starts(file)
    priors = _first_year_priors(file, fleets, surveys, estimated, starts)
    fishing = {fleet.name: _fishing(file, number, estimated) for number, fleet in enumerate(fleets)}
    ages = len(starts.numbers)
    settings: Form = {
        "selectivity": _selectivity(file, fleets, surveys, priors, fishing),
        "weights": _weights(file, fleets, surveys),
        "fishing": fishing,
        "fished_ages": {fleet.name: [1, ages] for fleet in fleets if fleet.ages.size < ages},
        "catchability": {
            survey.name: [{"type": "random_walk", "sd": sd}]
            for number, survey in surveys.items()
            if estimated.q_steps
            and file["index weight"][number] > 0
            and (sd := penalty_sd(*file["q steps"][:, number]))
        },
        "first_year_priors": priors,
        "recruitment": _recruitment(file, estimated, starts, per_recruit),
        "initial": _initial(file, estimated, starts),
    }
    file.notes += [f"ASAP setting not honoured: {text}" for text in _not_honoured(file, estimated, settings, surveys)]
    return {key: value for key, value in settings.items() if value}


def _starts(file: AsapFile) -> _Starts:
    sizes = [1, file["maturity"].shape[1], len(file["catch"]), len(file["use index"])]
    flag, numbers, fishing, catchability, curve = np.split(file["starting values"], np.cumsum(sizes))
    return _Starts(bool(flag[0] == 2), numbers, fishing, catchability, bool(curve[0] == 1), *curve[1:].tolist())


def _first_year_priors(
    file: AsapFile, fleets: list[Fleet], surveys: dict[int, Survey], estimated: _Estimated, starts: _Starts
) -> dict[str, list[float]]:
    wanted = [(fleet.name, "F", number, starts.fishing, estimated.first_f) for number, fleet in enumerate(fleets)]
    wanted += [(one.name, "q", number, starts.catchability, estimated.first_q) for number, one in surveys.items()]
    priors = {}
    for name, kind, number, values, is_estimated in wanted:
        what, (weight, cv) = f"the first-year {kind} of {name!r}", file[f"first-year {kind}"][:, number]
        if prior := lognormal_prior(file, what, values[number], weight, cv, estimated=is_estimated):
            priors[name] = prior
    return priors


def _fishing(file: AsapFile, number: int, estimated: _Estimated) -> list[Form]:
    if not estimated.f_steps:
        return [{"type": "constant"}]
    sd = penalty_sd(*file["F steps"][:, number])
    return [{"type": "random_walk", "sd": sd} if sd else {"type": "free"}]


def _selectivity(
    file: AsapFile, fleets: list[Fleet], surveys: dict[int, Survey], priors: Form, fishing: dict[str, list[Form]]
) -> dict[str, Form]:
    shared = {
        survey.name: fleets[file.code("index fleet", (number,), range(1, len(fleets) + 1)) - 1].name
        for number, survey in surveys.items()
        if file["index fleet"][number] > 0
    }
    forms = {}
    for number, fleet in enumerate(fleets):
        has_blocks = np.ptp(file["selectivity blocks"][number]) > 0
        spans_blocks = has_blocks and (fishing[fleet.name][0]["type"] != "free" or fleet.name in shared.values())
        is_penalised = any(shared.get(name, name) == fleet.name for name in priors)
        forms[fleet.name] = fleet_selectivity(file, number, fleet, scale_matters=spans_blocks or is_penalised)
    for number, survey in surveys.items():
        if survey.name in shared:
            forms[survey.name] = {"type": "same_as", "series": shared[survey.name]}
        else:
            forms[survey.name] = index_selectivity(file, number, survey, scale_matters=survey.name in priors)
    return forms


def _weights(file: AsapFile, fleets: list[Fleet], surveys: dict[int, Survey]) -> dict[str, float]:
    """They are on the totals alone."""
    weights = {fleet.name: file.amounts("catch weight")[number] for number, fleet in enumerate(fleets)}
    weights |= {survey.name: file.amounts("index weight")[number] for number, survey in surveys.items()}
    return {f"{name}.total": float(np.nan_to_num(weight)) for name, weight in weights.items() if weight != 1}


def _recruitment(file: AsapFile, estimated: _Estimated, starts: _Starts, per_recruit: float) -> list[Form] | Form:
    """Without a penalty the curve has no say; with a steepness of 1 it is a mean."""
    sds = [penalty_sd(float(file["recruitment weight"]), cv) for cv in file["recruitment CV"]]
    spread: Form = {"sd": None}
    if estimated.recruitment:
        if None in sds:
            return [{"type": "free"}]
        usual = max(sds, key=sds.count)
        assert usual is not None
        others = {str(file.first_year + row): sd / usual for row, sd in enumerate(sds) if sd and sd != usual}
        spread = {"sd": usual} | ({"relative_sd": others} if others else {})
    priors = _curve_priors(file, estimated, starts, per_recruit, spread["sd"] or 0.0)
    if estimated.steepness or 0.2 < starts.steepness < 1 or priors:
        steepness = starts.steepness if 0.2 < starts.steepness < 1 else 1.0
        curve = {"type": "beverton_holt", "steepness": "estimate" if estimated.steepness else steepness}
        return curve | spread | ({"priors": priors} if priors else {})
    return [{"type": "white_noise"} | spread if estimated.recruitment else {"type": "constant"}]


def _curve_priors(file: AsapFile, estimated: _Estimated, starts: _Starts, per_recruit: float, sd: float) -> Form:
    """ASAP's unfished recruitment is a median and ours a mean, which is exp(sd² / 2) times as large."""
    scale = starts.scale * math.exp(sd**2 / 2)
    if not starts.scale_is_recruits:
        scale = scale / per_recruit if per_recruit > 0 else math.nan
    priors = {
        "unfished_recruitment": lognormal_prior(
            file, "the stock-recruit scale", scale, *file["stock-recruit scale"], estimated=estimated.scale
        )
    }
    if estimated.steepness:
        priors["steepness"] = lognormal_prior(file, "steepness", starts.steepness, *file["steepness"])
    return {name: prior for name, prior in priors.items() if prior}


def _initial(file: AsapFile, estimated: _Estimated, starts: _Starts) -> Form:
    sd = penalty_sd(*file["first-year N"]) if estimated.first_n else HELD_SD
    if sd and estimated.first_n and not starts.about_numbers:
        return {"type": "equilibrium", "sd": sd}
    if sd and (starts.numbers > 0).all():
        return {"type": "free_numbers", "medians": starts.numbers.tolist(), "sd": sd}
    if sd:
        file.notes.append("ASAP setting not honoured: the penalty on first-year N, as a starting value is not above 0")
    return {"type": "free_numbers"}


def _has_gaps(survey: Survey) -> bool:
    return survey.total is not None and bool((np.diff(survey.years[survey.total > 0]) > 1).any())


def _not_honoured(file: AsapFile, estimated: _Estimated, settings: Form, surveys: dict[int, Survey]) -> list[str]:
    blocks, has_curve = file["selectivity blocks"], isinstance(settings["recruitment"], dict)
    gapped = [one.name for one in surveys.values() if one.name in settings["catchability"] and _has_gaps(one)]
    undirected = [name for name, flag in zip(settings["fishing"], file["directed fleets"], strict=True) if flag != 1]
    checks = {
        "the curve's reference to the last year's biology, and to median recruitment; steepness here refers to the"
        " first year's, and to the mean": has_curve,
        "leaving the first year's recruits free while the older ages are held; all are held": not estimated.first_n,
        "q steps without a penalty; q is constant for those indices": (
            estimated.q_steps and len(settings["catchability"]) < len(surveys)
        ),
        f"steps in q from one observation to the next; here there is a step each year, also in the gaps of"
        f" {some(map(repr, gapped))}": gapped,
        "ignoring the starting values; those that are not estimated, or are penalised, are used as the file has them": (
            file["ignore starting values"] == 1
        ),
        f"non-directed fleets ({some(map(repr, undirected))}); reference points and forecasts scale the F of all"
        " fleets, unless a plan holds one as bycatch": undirected,
        "a selectivity block shared by fleets; each fleet has its own": any(
            (blocks == block).any(axis=1).sum() > 1 for block in np.unique(blocks)
        ),
        "likelihood constants, which in ASAP pull recruitment down": file["likelihood constants"] == 1,
        "weighting of the reported F; mean F is unweighted": file["weighting of reported F"] in (2, 3),
        "projections": file["run projections"] == 1,
        "MCMC": file["MCMC"][0] == 1,
        f"the order of phases, the search's starting N, F and q, and the upper limit on F"
        f" ({file['upper limit on F']:g})": True,
    }
    return [text for text, applies in checks.items() if applies]
