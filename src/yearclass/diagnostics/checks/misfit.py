"""Checks of whether the data agree with the model.

Each warns only of a misfit that is both large and beyond chance. The level of `CHANCE` is shared among all the tests of
one check, so that together the checks warn of few fits whose model is true.
"""

from collections.abc import Iterator
from math import erfc, log, sqrt

import numpy as np

from yearclass._engine.assembly import FIELDS
from yearclass._words import some
from yearclass.advice.from_fit import assessment_of
from yearclass.data.arrays import Array
from yearclass.diagnostics.checks.result import Check, Doubt
from yearclass.diagnostics.residuals import runs_test
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import SeriesFit
from yearclass.models.production import Production
from yearclass.models.vpa import VPA

CHANCE = 0.02
LARGE_MISFIT = log(1.5)  # of one year's catch
USELESS_MISFIT = log(2)  # of the typical year's
MINOR_SHARE = 0.1  # of the catch: a factor of 2 in such a fleet's moves the total by a tenth at most
LARGE_RATIO = 1.5  # of a fitted SD to the one assumed
MATERIAL_CHANGE = log(1.1)  # of the last year's stock, when a tie is freed
USUAL_RHO = (-0.15, 0.2)  # Hurtado-Ferro and others (2015), for long-lived fish
LARGE_RHO = 1.5  # times those limits: never excused by a wide interval
REACH_90 = 1.645


def catch(fit: Fit) -> Check | None:
    """Each fleet's predicted catch against its reported catch, year by year, in weight where there are weights."""
    series = fitted_catches(fit)
    doubts, every = [], []
    for fitted in series:
        errors, scaled = _catch_errors(fit, fitted)
        if not len(errors):
            continue
        every.append(errors)
        typical = sqrt(np.mean(errors**2))
        persistence = float(scaled[1:] @ scaled[:-1] / (scaled @ scaled)) * sqrt(len(scaled))
        chances = (_beyond(persistence), _too_wide(scaled), 2 * len(scaled) * _beyond(np.abs(scaled).max()))
        unlikely = min(chances) < CHANCE / len(chances) / len(series)
        if (unlikely and np.abs(errors).max() > LARGE_MISFIT) or typical > USELESS_MISFIT:
            whose = f" of {fitted.series}" if len(series) > 1 else ""
            message = f"The predicted catch{whose} is {_range(errors)} times the reported."
            remedy = "Give the catch a small CV, or let F at age change more freely."
            is_useless = typical > USELESS_MISFIT and not _is_minor(fit, fitted.series)
            doubts.append(Doubt(message, remedy, "fail" if is_useless else "warn"))
    if not every:
        return None
    return Check.of("catch", doubts, f"The predicted catch is {_range(np.concatenate(every))} times the reported.")


def assumptions(fit: Fit) -> Check:
    """Each SD, CV, sample size or tie that the model takes as known, against what the data say of it."""
    tests = [*_given_errors(fit), *_given_process_sds(fit), *_given_ties(fit)]
    doubts = [doubt for chance, doubt in tests if chance < CHANCE / len(tests)]
    return Check.of("assumptions", doubts, "The fit contradicts no SD, CV, sample size or tie that it takes as known.")


def runs(fit: Fit) -> Check | None:
    """A catch that its own F follows almost exactly has no residuals to speak of, and is passed over."""
    tested = (name for name, one in fit.series.items() if np.nansum(one.residuals**2) > _least_scatter(fit, one))
    tests = runs_test(fit)
    chances = {name: tests[name].p_value for name in tested if np.isfinite(tests[name].p_value)}
    if not chances:
        return None
    if failing := [fit.series[name].series for name, chance in chances.items() if chance < CHANCE / len(chances)]:
        message = f"The residuals of {some(dict.fromkeys(failing), 4)} keep one sign for too many years in a row."
        return Check(
            "runs", "warn", message, "Let catchability or selectivity change over time, or leave a series out."
        )
    return Check("runs", "pass", "No series keeps one sign for more years than chance would give.")


def mohn(retrospective: Retrospective) -> Check:
    """Rho warns outside the usual limits, unless it is only a little outside and within the estimate's 90% interval."""
    fit, failed = retrospective.fit, sum(not peel.converged for peel in retrospective.peels)
    names = {"ssb": "biomass" if fit.ages is None else "spawning biomass", "fbar": "mean F"}
    name = next((name for name in names if np.isfinite(retrospective.rho.get(name, np.nan))), None)
    doubts, message = [], "There is no Mohn's rho."
    if name is not None:
        rho, spread = retrospective.rho[name], fit.solution.log_standard_errors(name)[-1]
        message = f"Mohn's rho of {names[name]} is {rho:+z.2f}"
        excess = max(rho / USUAL_RHO[0], rho / USUAL_RHO[1])
        if excess > LARGE_RHO or (excess > 1 and not abs(np.log1p(rho)) < REACH_90 * spread):
            way = f"estimates have {'fallen' if rho > 0 else 'risen'} as years were added"
            remedy = "Look for a change in catchability, M or reporting, and allow for the bias in advice."
            doubts.append(Doubt(f"{message}: {way}.", remedy))
        message += ", which the estimate's own uncertainty covers." if excess > 1 else "."
    if failed:
        text = f"{failed} of {len(retrospective.peels)} peels did not converge."
        doubts.append(Doubt(text, "The model may need the last years' data; try a simpler one."))
    return Check.of("retrospective", doubts, message)


def fitted_catches(fit: Fit) -> list[SeriesFit]:
    """The fleets' amounts that are in the likelihood. There are none where the catch is taken as exact."""
    fleets = [fleet.name for fleet in fit.fitter.stock.fleets]
    return [one for one in fit.series.values() if one.series in fleets and one.field in ("total", "at_age")]


def catch_by_cell(fit: Fit, fitted: SeriesFit) -> tuple[Array, Array]:
    """A fleet's reported and predicted catch [years, ages or 1], in weight where it can be; 0 where none is fitted."""
    stock, shape = fit.fitter.stock, (len(fitted.years), -1)
    weight: Array | float = 1.0
    if fitted.ages is not None:
        own = next(fleet.weight for fleet in stock.fleets if fleet.name == fitted.series)
        table = own if own is not None or stock.weight is None else stock.weight[:, fitted.ages - stock.ages[0]]
        weight = 1.0 if table is None or table.shape != fitted.observed.shape else table
    observed, predicted = (table.reshape(shape) * weight for table in (fitted.observed, fitted.predicted))
    return np.where(observed > 0, observed, 0.0), np.where(observed > 0, predicted, 0.0)


def _is_minor(fit: Fit, fleet: str) -> bool:
    """Whether the fleet takes too little of the last ten years' catch for an error in it to spoil the advice."""
    state = assessment_of(fit)
    if (own := state.catch_of(fleet)) is None or state.catch is None:
        return False
    recent = np.flatnonzero(state.catch > 0)[-10:]
    return bool(own[recent].sum() < MINOR_SHARE * state.catch[recent].sum())


def _catch_errors(fit: Fit, fitted: SeriesFit) -> tuple[Array, Array]:
    """The log of predicted over reported catch in the years that have one, and each year's standardised residual.

    That residual is the mean of the log errors, weighted by each age's share of the catch. Unlike the log of a sum, it
    is normal about 0 under the model.
    """
    observed, predicted = catch_by_cell(fit, fitted)
    kept, total = (observed > 0).any(axis=1), predicted.sum(axis=1)
    sd = np.full(observed.shape, np.nan) if fitted.sd is None else fitted.sd.reshape(observed.shape)
    variance = np.nansum((predicted * sd) ** 2, axis=1) / total**2 + fitted.year_variance
    mean = np.nansum(predicted * np.log(predicted / observed), axis=1) / total
    scaled = mean / np.sqrt(np.where(variance > 0, variance, 1))
    return np.log(total / np.nansum(observed, axis=1))[kept], scaled[kept]


def _given_errors(fit: Fit) -> Iterator[tuple[float, Doubt]]:
    """An SD that was estimated leaves residuals of the right size, so only one that was given can be contradicted."""
    for fitted in fit.series.values():
        residuals = fitted.residuals[np.isfinite(fitted.residuals)]
        if fitted.is_composition:  # at rare ages Pearson residuals are far from normal
            assert fitted.sample_size is not None
            common = fitted.predicted * fitted.sample_size[:, None] >= 1
            residuals = fitted.residuals[np.isfinite(fitted.residuals) & common]
        if len(residuals):
            ratio = sqrt(np.mean(residuals**2))
            given = "sample sizes" if fitted.is_composition else "CVs"
            whose = fitted.series if fitted.field in FIELDS else f"{fitted.series}.{fitted.field}"
            message = f"The scatter of {whose} is {ratio:.1f} times what its {given} allow."
            remedy = "Raise those CVs or lower those sample sizes (see reweight), or estimate them."
            yield _too_wide(residuals) if ratio > LARGE_RATIO else 1.0, Doubt(message, remedy)


def _given_process_sds(fit: Fit) -> Iterator[tuple[float, Doubt]]:
    """A fixed SD of deviations that is too small holds them back. That about a recruitment curve also sets its mean."""
    parameters, values = fit.fitter.parameters, fit.solution.values
    for group, positions in parameters.groups.items():
        setting = f"{group}.log_sd"
        if setting not in fit.estimates or setting in parameters.free_names or len(positions) < 2:
            continue
        if parameters.roles[positions[0]] != "deviation" or group not in fit.fitter.parts:
            continue
        deviations, sd = values[list(positions)], float(np.exp(fit.estimates[setting]))
        memory = 1.0 if "random_walk" in group else fit.estimates.get(f"{group}.correlation", 0.0)
        scaled = (deviations - memory * np.append(0.0, deviations[:-1])) / sd
        ratio, largest = sqrt(np.mean(scaled**2)), float(np.abs(scaled).max())
        remedy = 'Give that SD a value near the fitted one, or estimate it with sd="estimate".'
        message = f"The SD of {group} is taken as {sd:.2g}, but its fitted deviations have one of {ratio * sd:.2g}."
        if ratio > LARGE_RATIO:
            yield _too_wide(scaled), Doubt(message, remedy)
        elif ratio < 1 / LARGE_RATIO and group == "recruitment.deviations":
            known = 1 - fit.solution.shrinkage[list(positions)]  # the share of each deviation that the data can show
            if known.sum() > 2 and (widened := scaled @ scaled / known.sum()) < LARGE_RATIO**-2:
                yield 1 - _chi_squared_above(float(widened), float(known.sum())), Doubt(message, remedy)
        else:
            name = parameters.names[positions[int(np.abs(scaled).argmax())]]
            message = f"{name} is a step of {largest:.1f} times the SD of {sd:.2g} that is taken as known."
            yield 2 * len(scaled) * _beyond(largest), Doubt(message, "Raise that SD, or check the data of that year.")


def _given_ties(fit: Fit) -> Iterator[tuple[float, Doubt]]:
    """A VPA's ratio of F at the oldest age and a production model's first biomass, by refitting with them free."""
    model, size = fit.model, "ssb" if fit.ssb is not None else "abundance"
    if isinstance(model, VPA) and not isinstance(model.alpha, str):
        setting, what = "alpha", f"F at the oldest age is {model.alpha:g} times that of the ages below"
    elif isinstance(model, Production) and not isinstance(model.initial_depletion, str) and model.form != "leslie":
        setting, what = "initial_depletion", f"biomass starts at {model.initial_depletion:g} times its capacity"
    else:
        return
    try:
        freed = model.replace(**{setting: "estimate"}).fit(fit.stock)
    except InputError:
        return
    if fit.converged and freed.converged:
        gain = max(fit.solution.minimum(0.0) - freed.solution.minimum(0.0), 0.0)
        ratio = float(freed.solution.tables[size][-1] / fit.solution.tables[size][-1])
        message = f"The data reject that {what}: once it is estimated, the last stock is {ratio:.2f} times as large."
        chance = 2 * _beyond(sqrt(2 * gain)) if abs(log(ratio)) > MATERIAL_CHANGE else 1.0
        yield chance, Doubt(message, f'Fit with {setting}="estimate".')


def _least_scatter(fit: Fit, fitted: SeriesFit) -> float:
    is_total_catch = fitted.field == "total" and fit.fitter.stock[fitted.series].kind == "fleet"
    return np.isfinite(fitted.residuals).sum() / LARGE_RATIO**2 if is_total_catch else 0.0


def _range(errors: Array) -> str:
    return f"{np.exp(errors.min()):,.2f} to {np.exp(errors.max()):,.2f}"


def _beyond(z: float) -> float:
    return erfc(z / sqrt(2)) / 2


def _too_wide(residuals: Array) -> float:
    return _chi_squared_above(float(np.mean(residuals**2)), len(residuals))


def _chi_squared_above(mean_square: float, count: float) -> float:
    """The chance that `count` standard normal values have a larger mean square, by Wilson and Hilferty's cube root."""
    variance = 2 / (9 * count)
    return _beyond((mean_square ** (1 / 3) - 1 + variance) / sqrt(variance))
