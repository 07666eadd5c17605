"""An index of abundance from trip records, with the effects of vessel, area, season and the like taken out."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass._extras import require
from yearclass._printing import Printed, Rows, number
from yearclass._words import some
from yearclass.data import Survey
from yearclass.data.arrays import Array
from yearclass.data_limited.cpue.trips import Trips
from yearclass.exceptions import InputError, unknown_name

MODELS = ("delta_lognormal", "lognormal")
MOST_DESIGN_CELLS = 50_000_000
# Outcomes are moved this far in from 0 and 1, so that a year or level without an empty trip has a finite logit.
OUTCOME_MARGIN = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class CpueIndex(Printed):
    """Standardised catch per unit of effort. Each array has a value a year, NaN where the year has no index."""

    model: str
    years: NDArray[np.int64]
    index: Array
    """The catch per unit of effort expected of the average trip."""
    cv: Array
    probability: Array
    """The standardised probability that a trip catches something; 1 in the lognormal model."""
    nominal: Array
    """Total catch over total effort, before any trip with no catch is set aside."""
    trips: NDArray[np.int64]
    """How many trips the model used."""
    residual_sd: float
    """Of the log catch rates of the trips that caught something."""
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for array in (self.years, self.index, self.cv, self.probability, self.nominal, self.trips):
            array.flags.writeable = False

    def survey(self, name: str, *, timing: float = 0.5, units: str = "biomass") -> Survey:
        """The index as a series for a Stock. `timing` is the fraction of the year passed at the middle of fishing."""
        return Survey(name, total=self.index, cv=self.cv, years=self.years, units=units, timing=timing)

    def _blocks(self) -> list[str | Rows]:
        rows = Rows([("year", "index", "CV", "nominal", "trips")])
        for year, index, cv, nominal, trips in zip(
            self.years, self.index, self.cv, self.nominal, self.trips, strict=True
        ):
            rows.append((str(year), number(index), number(round(cv, 3)), number(nominal), f"{trips:,}"))
        return [rows, *(f"note: {note}" for note in self.notes)]


def cpue_index(records: Trips, model: str) -> CpueIndex:
    """The year effects in checked trips, by one of MODELS."""
    if model not in MODELS:
        raise unknown_name("CPUE model", model, MODELS)
    statsmodels = require("statsmodels.api", "cpue", "CPUE standardisation")
    years = np.arange(records.year.min(), records.year.max() + 1)

    def by_year(weights: Array | None = None) -> NDArray[Any]:
        return np.bincount(records.year - years[0], weights, minlength=years.size)

    with np.errstate(invalid="ignore"):
        nominal = by_year(records.catch) / by_year(records.effort)
    if (without_trips := years[by_year() == 0]).size:
        records.notes.append(f"years without trips have no index: {some(without_trips)}")
    records.keep_informative(keep_empty_trips=model == "delta_lognormal")
    fitted_years = np.unique(records.year)
    caught = records.catch > 0
    design = design_matrix(records, caught)

    log_rates = np.log(records.catch[caught]) - np.log(records.effort[caught])
    positive = statsmodels.OLS(log_rates, design[caught]).fit()
    average_trips = np.tile(design.mean(axis=0), (fitted_years.size, 1))
    average_trips[:, : fitted_years.size] = np.eye(fitted_years.size)
    rate = np.exp(average_trips @ positive.params + positive.scale / 2)
    log_variance = ((average_trips @ positive.cov_params()) * average_trips).sum(axis=1)

    probability = np.ones(fitted_years.size)
    if not caught.all():
        probability, probability_cv = probability_of_catch(statsmodels, design, caught, fitted_years.size)
        log_variance += np.log1p(probability_cv**2)
        if (always := np.setdiff1d(fitted_years, records.year[~caught])).size:
            records.notes.append(
                f"every trip caught something in {some(always)}, so the CV there has no part for the probability"
            )
    if (thin := years[np.isin(by_year(caught.astype(float)), (1, 2, 3, 4))]).size:
        records.notes.append(f"the index rests on fewer than 5 trips with a catch in {some(thin)}")

    def on_all_years(values: Array) -> Array:
        result = np.full(years.size, np.nan)
        result[fitted_years - years[0]] = values
        return result

    return CpueIndex(
        model=model,
        years=years,
        index=on_all_years(probability * rate),
        cv=on_all_years(np.sqrt(np.expm1(log_variance))),
        probability=on_all_years(probability),
        nominal=nominal,
        trips=by_year(),
        residual_sd=float(np.sqrt(positive.scale)),
        notes=tuple(records.notes),
    )


def design_matrix(records: Trips, caught: NDArray[np.bool_]) -> Array:
    """[trips, effects]: a column for every year, for every level of a factor but its first, and for every covariate."""
    codes = {name: np.unique(labels, return_inverse=True)[1] for name, labels in records.categories.items()}
    widths = {name: int(code.max()) + (name == records.year_column) for name, code in codes.items()}
    effects, widest = sum(widths.values()) + len(records.covariates), max(widths, key=widths.__getitem__)
    if effects >= caught.sum() or effects * caught.size > MOST_DESIGN_CELLS:
        cause = "too few" if effects >= caught.sum() else f"too many (the limit is {MOST_DESIGN_CELLS:,} cells)"
        raise InputError(
            f"{records.place}: {caught.sum():,} trips with a catch are {cause} for {effects:,} effects, "
            f"{widths[widest]:,} of them for {widest!r}; merge levels, or make a measurement a covariate"
        )
    blocks = {}
    for name, code in codes.items():
        blocks[name] = code[:, np.newaxis] == np.arange(code.max() + 1 - widths[name], code.max() + 1)
    for name, values in records.covariates.items():
        blocks[name] = ((values - values.mean()) / values.std())[:, np.newaxis]
    design = np.hstack(list(blocks.values()), dtype=float)
    terms = np.repeat(list(blocks), [block.shape[1] for block in blocks.values()])
    refuse_confounding(design[caught], terms, records.place)
    return design


def refuse_confounding(design: Array, terms: NDArray[np.str_], place: str) -> None:
    """Name the first term that the earlier ones partly determine, and those that do. The year's columns come first."""
    with_constant = np.column_stack([np.ones(len(design)), design])
    products = with_constant.T @ with_constant
    scale = np.sqrt(np.maximum(products.diagonal(), 1))
    products /= np.outer(scale, scale)
    names = list(dict.fromkeys(terms.tolist()))

    def confounded(chosen: list[str]) -> bool:
        columns = np.concatenate([[names[0] not in chosen], np.isin(terms, chosen)])  # the years add up to a constant
        return bool(np.linalg.eigvalsh(products[np.ix_(columns, columns)])[0] < 1e-10)

    if not confounded(names):
        return
    culprits = next(names[:count] for count in range(2, len(names) + 1) if confounded(names[:count]))
    for name in culprits[:-1]:
        if len(culprits) > 2 and confounded(others := [other for other in culprits if other != name]):
            culprits = others
    raise InputError(
        f"{place}: {culprits[-1]!r} is confounded with {' and '.join(map(repr, culprits[:-1]))} among the trips with a "
        f"catch, so their effects cannot be told apart; drop {culprits[-1]!r} or merge levels so that they overlap"
    )


def probability_of_catch(
    statsmodels: ModuleType, design: Array, caught: NDArray[np.bool_], years: int
) -> tuple[Array, Array]:
    """For each year, the mean probability of a catch had all the trips been made in it, and the CV of that mean."""
    from scipy.special import expit

    outcomes = np.where(caught, 1 - OUTCOME_MARGIN, OUTCOME_MARGIN)
    fit = statsmodels.GLM(outcomes, design, family=statsmodels.families.Binomial()).fit(maxiter=200)
    if not fit.converged:
        raise InputError("the model for the probability of a catch did not converge; use fewer terms, or 'lognormal'")
    others = design[:, years:]
    offsets = others @ fit.params[years:]
    means, gradients = np.empty(years), np.zeros((years, design.shape[1]))
    for year in range(years):
        chances = expit(fit.params[year] + offsets)
        slopes = chances * (1 - chances) / chances.size
        means[year] = chances.mean()
        gradients[year, year] = slopes.sum()
        gradients[year, years:] = slopes @ others
    return means, np.sqrt(((gradients @ fit.cov_params()) * gradients).sum(axis=1)) / means
