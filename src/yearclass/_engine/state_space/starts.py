"""Starting values from the data, and the bounds that the arithmetic needs."""

from collections.abc import Iterator, Sequence

import numpy as np

from yearclass._core.network import Network, Scale
from yearclass._engine.state_space.biology import on_its_scale
from yearclass._engine.state_space.joint import Joint
from yearclass._engine.state_space.records import (
    NONE,
    Array,
    Composition,
    Correlation,
    Density,
    Fleet,
    Keys,
    Mask,
    Regression,
    Structure,
    WeightProcess,
)
from yearclass._engine.state_space.separable_starts import from_cohorts, in_numbers
from yearclass._engine.state_space.states import States, all_deviations, all_effects, all_series, weight_processes

LEAST_LOG_SD, LARGEST_LOG_SD = float(np.log(1e-4)), 10.0
LEAST_F, USUAL_F, LARGEST_F = 0.15, 0.3, 1.2
LARGEST_LOGIT = 6.0

Setting = tuple[float, float, float]
"""A start, a lower bound and an upper bound."""

NATURAL_CORRELATION = (0.3, -0.99, 0.99)
ATANH = (0.3, -6.0, 6.0)  # of a correlation between deviations
YEAR_VARIANCE = (0.04, 0.0, 100.0)
STEEPNESS = {"beverton_holt": (0.7, 0.2 + 1e-6, 1.0), "ricker": (0.7, 0.2 + 1e-6, 20.0)}
CORRELATIONS: dict[str, Setting] = {
    "independent": (0.0, -np.inf, np.inf),
    "equal": (0.7, -8.0, 8.0),
    "decaying": (1.0, -8.0, 8.0),
    "power": NATURAL_CORRELATION,
    "distances": (0.0, -14.0, 4.0),
    "unstructured": (0.0, -10.0, 10.0),
}


class Limits:
    """Each parameter's bounds, its `scale` in the search, and the `start` that its part in the model suggests."""

    def __init__(self, structure: Structure) -> None:
        given = structure.parameters
        table = np.tile([0.0, -np.inf, np.inf], (len(given.names) + 1, 1))  # the last row takes the keys of -1
        for keys, setting in _settings(structure):
            table[keys] = setting
        self.start, lower, upper = table[:-1].T
        is_sd, is_variance = lower == LEAST_LOG_SD, (table[:-1] == YEAR_VARIANCE).all(axis=1)
        self.scale = np.where(is_sd, Scale.LOG_SD, np.where(is_variance, Scale.VARIANCE, Scale.PLAIN))
        self.lower: Array = np.where(np.isfinite(given.lower), given.lower, np.minimum(lower, given.upper))
        self.upper: Array = np.where(np.isfinite(given.upper), given.upper, np.maximum(upper, given.lower))


def _cohort_analysis(structure: Structure) -> tuple[Array, dict[str, Array]]:
    """Numbers and each fleet's F [years, ages].

    F is from a catch curve at the oldest ages, and as before in the last year.
    """
    natural = structure.natural_mortality.T
    catches = [_catch_at_age(structure, fleet) for fleet in structure.fleets]
    catch, half = np.sum(catches, axis=0), np.exp(natural / 2)
    fished = np.flatnonzero(catch[:, 0])
    oldest, true_ages = int(fished[-1]), fished[fished < len(catch) - 1] if structure.plus_group else fished
    taken, numbers = catch * half, np.empty(natural.shape)
    rate = 1 - np.exp(-_old_age_f(catch[true_ages[-4:]], natural[oldest].mean()))
    numbers[oldest:] = taken[oldest] / rate
    for age in reversed(range(oldest)):
        if structure.plus_group and age == len(numbers) - 2:
            numbers[age] = taken[age] / rate if taken[age, 0] else numbers[age + 1]
            continue
        numbers[age, :-1] = numbers[age + 1, 1:] * half[age, :-1] ** 2 + taken[age, :-1]
        numbers[age, -1] = numbers[age, -2:][0] if len(natural.T) > 1 else numbers[age + 1, -1]
        if recent := taken[age, -6:-1].sum():
            at_recent_rate = taken[age, -1] * (numbers[age, -6:-1].sum() / recent)
            numbers[age, -1] = np.sqrt(numbers[age, -1]) * np.sqrt(at_recent_rate)  # their product can underflow
    fishing = -np.log1p(-np.minimum(taken / numbers, 0.8))
    by_fleet = zip(structure.fleets, catches, strict=True)
    return numbers.T, {fleet.name: (fishing * own / np.maximum(catch, 1e-300)).T for fleet, own in by_fleet}


def starting_states(structure: Structure) -> States:
    numbers, fishing = _cohort_analysis(structure)
    states = {"log_n": np.log(numbers)}
    for fleet in structure.walks:
        shares, at_age = fleet.states == np.arange(len(fleet.log_step_sd))[:, None], fishing[fleet.name].T
        states[f"log_f:{fleet.name}"] = np.log(shares @ at_age / np.maximum(shares.sum(axis=1), 1)[:, None] + 1e-6).T
    for name, process, weight in weight_processes(structure):
        logs = np.full((max(process.years, len(weight)), weight.shape[1]), np.nan)
        logs[: len(weight)] = _smooth_start(process, weight)
        states[name] = _bridged(logs.T).T[: process.years]
    return states


def _smooth_start(process: WeightProcess, given: Array) -> Array:
    """A maturity of 0 or 1 is far out on the logit scale, where the latent one is not."""
    values = on_its_scale(process, given)
    return values if process.logit_precision == NONE else values.clip(-LARGEST_LOGIT, LARGEST_LOGIT)


def _old_age_f(catch: Array, natural: float) -> float:
    """From how fast cohorts dwindle in the catch [ages, years], within reason."""
    if min(catch.shape) < 2:
        return USUAL_F
    return min(max(float(np.log(catch[:-1, :-1] / catch[1:, 1:]).mean()) - natural, LEAST_F), LARGEST_F)


def starting_values(
    structure: Structure, joint: Joint, network: Network, guess: Array, known: Mask, states: Array
) -> Array:
    """`guess`, with the levels that are not `known` fitted to the `states` [states, years]."""
    values, unknown = guess.copy(), ~known
    log_numbers = states[: structure.maturity.shape[1], : len(structure.maturity)].T
    if _has_separable_parts(structure):
        numbers, fishing = _cohort_analysis(structure)
        log_numbers, found = np.log(numbers), from_cohorts(structure, numbers, fishing)
        values[list(found)] = np.where(unknown[list(found)], list(found.values()), guess[list(found)])
        _match_catches(structure, joint, values, unknown, states)
    nodes = network.values(values, states)
    for key, (node, years) in joint.log_abundances.items():
        if unknown[key] and years.any():
            values[key] = np.log(np.exp(nodes[node, years]).mean())
    keys, sums, counts = [], [], []
    for survey in structure.surveys:
        fitted = joint.series[survey.name]
        keys += survey.log_catchability.tolist()
        errors, seen = nodes[fitted.errors], (fitted.lognormal | fitted.counted).T
        for column, count in fitted.counts.items():
            rows = np.flatnonzero(fitted.counted[:, column])
            log_counts = np.log(survey.observations.counts[rows, column] + 0.5)
            errors[column, rows] = log_counts - nodes[count.log_mean, rows]
        sums += np.where(seen, errors, 0.0).sum(axis=1).tolist()
        counts += seen.sum(axis=1).tolist()
    shift = _means(keys, sums, counts, len(values))
    for _, process, weight in weight_processes(structure):
        logs = _smooth_start(process, weight)
        shift += _means(process.mean, np.nansum(logs, axis=0), np.isfinite(logs).sum(axis=0), len(values))
    values[unknown] += np.nan_to_num(shift[unknown])
    for keys_by_year in _yearly_catchabilities(structure):
        values[keys_by_year] = np.where(unknown[keys_by_year], values[keys_by_year[0]], values[keys_by_year])
    _start_separable_steps(structure, values, unknown)
    _start_recruitment(structure, log_numbers, values, unknown)
    return values


def _yearly_catchabilities(structure: Structure) -> list[Keys]:
    terms = (term for survey in structure.surveys for term in survey.terms)
    return [term.keys for term in terms if isinstance(term, Regression) and term.levels]


def _has_separable_parts(structure: Structure) -> bool:
    selects = any(fleet.selectivity for fleet in structure.fleets) or any(one.selectivity for one in structure.surveys)
    return selects or structure.recruitment.kind == "free" or bool(structure.initial or structure.mortality)


def _match_catches(structure: Structure, joint: Joint, values: Array, unknown: Mask, states: Array) -> None:
    """Move each level of F towards the one that gives the catch."""
    for _ in range(3):
        nodes = joint.density.network.values(values, states)
        for fleet in structure.fleets:
            if fleet.level:
                fitted, years = joint.series[fleet.name], len(fleet.level.keys)
                seen = fitted.lognormal[:years]
                errors = np.where(seen, nodes[fitted.errors, :years].T, 0.0)
                shift = _means(fleet.level.keys, errors.sum(axis=1), seen.sum(axis=1), len(values))
                values[unknown] += np.nan_to_num(shift[unknown]).clip(-3.0, 0.5)


def _start_separable_steps(structure: Structure, values: Array, unknown: Mask) -> None:
    """Intercepts that keep the level and the pattern of F where the cohorts put them."""
    for fleet in structure.walks:
        if steps := fleet.separable_steps:
            log_f, keys = starting_states(structure)[f"log_f:{fleet.name}"].mean(axis=0), list(steps.intercepts)
            means = np.append(log_f[:-1] - log_f.mean(), log_f.mean())
            values[keys] = np.where(
                unknown[keys], means * (1 - np.tanh(values[list(steps.correlations)])), values[keys]
            )


def _start_recruitment(structure: Structure, log_numbers: Array, values: Array, unknown: Mask) -> None:
    """A curve that bends at about the middle of the spawning biomasses, through the mean of the recruitments."""
    kind, keys, recruits = structure.recruitment.kind, structure.recruitment.keys, log_numbers[:, 0]
    if kind == "constant":
        values[unknown] += _means(keys, recruits, np.ones(len(keys)), len(values))[unknown]
    elif structure.recruitment.is_curve:
        spawners = np.nansum(np.exp(log_numbers) * structure.maturity * structure.stock_weight, axis=1)
        log_spawners = np.log(np.maximum(spawners, 1e-6 * spawners.max()))
        middle, (level, scale) = np.median(log_spawners), keys
        if (phi := structure.recruitment.spawners_per_recruit) is not None:
            if unknown[level]:
                values[level] = _log_unfished_recruits(kind, values[scale], phi, log_spawners, recruits)
            return
        if unknown[scale]:
            values[scale] = {"ricker": -middle - 0.5, "beverton_holt": -middle + 0.5, "hockey_stick": middle}[kind]
        if kind == "hockey_stick":
            shape = np.minimum(log_spawners - values[scale], 0.0)
        else:
            crowding = np.exp(log_spawners + values[scale])
            shape = log_spawners - (crowding if kind == "ricker" else np.log1p(crowding))
        if unknown[level]:
            values[level] = np.mean(recruits - shape)


def _log_unfished_recruits(kind: str, h: float, phi: float, log_spawners: Array, log_recruits: Array) -> float:
    """The best of a grid of log R₀, for the steepness h and the unfished spawners per recruit φ."""
    grid = log_recruits.mean() + np.linspace(-2.0, 4.0, 25)[:, None]
    x = np.exp(log_spawners - grid) / phi
    log_shape = 1.25 * np.log(5 * h) * (1 - x) if kind == "ricker" else np.log(4 * h / (1 - h + (5 * h - 1) * x))
    return float(grid[np.abs(log_recruits - grid - np.log(x) - log_shape).sum(axis=1).argmin(), 0])


def _means(
    keys: Keys | Sequence[int], sums: Array | Sequence[float], counts: np.ndarray | Sequence[int], size: int
) -> Array:
    """For each parameter, the mean of the values with its key, or 0."""
    places = np.asarray(keys, dtype=int) + 1
    return (np.bincount(places, sums, size + 1) / np.maximum(np.bincount(places, counts, size + 1), 1))[1:]


def _catch_at_age(structure: Structure, fleet: Fleet) -> Array:
    """Numbers [ages, years] with the gaps bridged, and 0 where F is. A column's catch is shared among its ages."""
    seen, logs = fleet.observations, np.full(structure.maturity.T.shape, np.nan)
    if fleet.composition or fleet.weighed:
        return _from_total(structure, fleet) * fleet.fished[:, None]
    for column in np.argsort(seen.first_ages - seen.last_ages, kind="stable").tolist():
        ages = slice(seen.first_ages[column], seen.last_ages[column] + 1)
        count = ages.stop - ages.start if seen.weight is None else seen.weight[:, ages].sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            each = seen.log_values[:, column] - np.log(count)
        np.copyto(logs[ages], each, where=np.isfinite(each))
    return np.exp(_bridged(logs)) * fleet.fished[:, None]


def _from_total(structure: Structure, fleet: Fleet) -> Array:
    """The total catch, shared out as in the fleet's samples or else as its ages would survive."""
    shares = np.exp(-(structure.natural_mortality + USUAL_F).cumsum(axis=1)) * fleet.fished
    if fleet.composition:
        shares = _bridged(in_numbers(structure, fleet.composition).T).T
        shares = shares + 0.02 * shares.mean(axis=0) + 1e-5
    per_fish = _bridged(fleet.catch_weight.T.copy()).T if fleet.weighed else 1.0
    totals = np.exp(_bridged(fleet.observations.log_values.T.copy()))
    return totals * (shares / np.maximum((shares * per_fish).sum(axis=1, keepdims=True), 1e-300)).T


def _bridged(rows: Array) -> Array:
    """Each row with its gaps filled in along straight lines. An empty row takes the mean of the others."""
    gaps, year = np.isnan(rows), np.arange(rows.shape[1])
    for index in np.flatnonzero(gaps.any(axis=1)).tolist():
        if (seen := ~gaps[index]).any():
            rows[index] = np.interp(year, year[seen], rows[index, seen])
        else:
            rows[index] = 0.0 if gaps.all() else rows[~gaps].mean()
    return rows


def _sd(start: float) -> Setting:
    return float(np.log(start)), LEAST_LOG_SD, LARGEST_LOG_SD


def _dispersion(composition: Composition) -> Setting:
    size = float(np.nanmean(composition.sizes))
    if composition.kind == "logistic_normal":
        return _sd(0.7 * np.sqrt(size))
    return 0.0 if composition.kind == "linear" else float(np.log(40.0)), -np.inf, np.inf


def _correlation(correlation: Correlation) -> tuple[list[int], Setting]:
    return list(correlation.keys), CORRELATIONS[correlation.kind]


def _settings(structure: Structure) -> Iterator[tuple[int | Keys | list[int], Setting]]:
    """Keys with their settings. Where a key has several, the last holds."""
    for term in all_deviations(structure):
        yield term.log_sd, _sd(0.1)
        yield term.correlation, NATURAL_CORRELATION
    for density in (term for survey in structure.surveys for term in survey.terms if isinstance(term, Density)):
        yield density.refuge, (0.0, 0.0, np.inf)
        yield density.saturation, (0.0, 0.0, 1e3)
    yield structure.log_process_sd[1:], _sd(0.15)
    yield structure.log_process_sd[0], _sd(0.6)
    if structure.recruitment.spawners_per_recruit is not None:
        yield structure.recruitment.keys[1], STEEPNESS[structure.recruitment.kind]
    for effects in all_effects(structure):
        yield list(effects.process.log_sd), _sd(0.2)
    for own in (*structure.processes, *(effects.process for effects in all_effects(structure))):
        yield [own.age_correlation, own.year_correlation], ATANH
    if covariate := structure.covariate:
        yield [covariate.log_sd, covariate.log_error_sd], _sd(0.6)
        yield covariate.correlation, ATANH
    for composition in structure.compositions.values():
        yield composition.key, _dispersion(composition)
        yield composition.correlation, ATANH
    for fleet in structure.walks:
        yield fleet.log_step_sd, _sd(0.2)
        yield _correlation(fleet.step_correlation)
        if fleet.separable_steps:
            yield list(fleet.separable_steps.correlations), (1.0, *ATANH[1:])
    if shares := structure.spawning_shares:
        yield list(shares.log_sd), _sd(0.5)
        yield list(shares.correlation.keys), ATANH
    for _, process, _ in weight_processes(structure):
        yield process.log_sd, _sd(0.05)
        yield process.log_process_sd, _sd(0.5 if process.logit_precision == NONE else 3.0)
        yield process.logit_precision, (-2.0, -20.0, 20.0)
        yield list(process.log_links), (3.0, -15.0, 15.0)
    for seen in (series.observations for series in all_series(structure)):
        yield np.flatnonzero(np.bincount(seen.log_sd.ravel() + 1)) - 1, _sd(0.35)
        if seen.link is not None:  # here the parameter is the log of a variance, at a prediction of 1
            yield seen.log_sd[seen.link != NONE], (-2.0, -np.inf, np.inf)
        yield _correlation(seen.correlation)
        yield seen.log_total_sd, _sd(0.35)
        yield seen.year_effect, _sd(0.2) if seen.log_year_sd else YEAR_VARIANCE
        yield seen.year_correlation, NATURAL_CORRELATION
