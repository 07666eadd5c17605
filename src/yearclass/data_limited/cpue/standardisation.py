"""An index of abundance from trip records, with the effects of vessel, area, season and the like taken out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass._words import some
from yearclass.data import Survey
from yearclass.data.arrays import Array
from yearclass.data_limited.cpue.regression import Regression, curvature_basis, regress
from yearclass.data_limited.cpue.trips import Trips
from yearclass.exceptions import InputError, unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame
    from scipy.sparse import csr_array

MODELS = ("delta_lognormal", "lognormal")
MOST_EFFECTS = 3000
FEWEST_SMOOTH_VALUES, FEWEST_RANDOM_LEVELS = 4, 3
SMOOTH_POINTS = 50
BY_YEAR = ("index", "cv", "probability", "nominal", "trips")
# Outcomes are moved this far in from 0 and 1, so that a year or level without an empty trip has a finite logit.
OUTCOME_MARGIN = 1e-7


class Smooth(NamedTuple):
    """A smooth term's `effect` on the log catch rate at some of its `values`, relative to its mean over the trips.

    Its effective degrees of `freedom` are 1 if it is a straight line.
    """

    values: Array
    effect: Array
    freedom: float


@dataclass(frozen=True, eq=False, repr=False)
class CpueIndex(Printed):
    """Standardised catch per unit of effort. Each array has a value a year, NaN where the year has no index.

    Examples
    --------
    >>> trips = {"year": [2020] * 3 + [2021] * 3, "catch": [4, 5, 6, 2, 3, 4], "effort": [1] * 6}
    >>> yc.standardise_cpue(trips).years.tolist()
    [2020, 2021]
    """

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
    random_sd: Mapping[str, float]
    """Of each random effect on those rates."""
    smooths: Mapping[str, Smooth]
    notes: tuple[str, ...]

    def __post_init__(self) -> None:
        for array in (self.years, self.index, self.cv, self.probability, self.nominal, self.trips):
            array.flags.writeable = False

    def survey(self, name: str, *, timing: float = 0.5, units: str = "biomass") -> Survey:
        """The index as a series for a Stock. `timing` is the fraction of the year passed at the middle of fishing."""
        return Survey(name, total=self.index, cv=self.cv, years=self.years, units=units, timing=timing)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, "model", "years", *BY_YEAR, "residual_sd", "random_sd", "smooths", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each year."""
        return data_frame({"year": self.years} | {name: getattr(self, name) for name in BY_YEAR}, index="year")

    def _blocks(self) -> list[str | Rows]:
        rows = Rows([("year", "index", "CV", "nominal", "trips")])
        for year, index, cv, nominal, trips in zip(
            self.years, self.index, self.cv, self.nominal, self.trips, strict=True
        ):
            rows.append((str(year), number(index), number(round(cv, 3)), number(nominal), f"{trips:,}"))
        terms = [f"the random effect of {name} has a log SD of {sd:.2g}" for name, sd in self.random_sd.items()]
        terms += [
            f"the smooth of {name} has {one.freedom:.1f} degrees of freedom" for name, one in self.smooths.items()
        ]
        return [rows, *terms, *(f"note: {note}" for note in self.notes)]


def cpue_index(records: Trips, model: str) -> CpueIndex:
    """The year effects in checked trips, by one of MODELS."""
    if model not in MODELS:
        raise unknown_name("CPUE model", model, MODELS)
    years = np.arange(records.year.min(), records.year.max() + 1)

    def by_year(weights: Array | None = None) -> NDArray[np.int64]:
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
    positive = regress(design.matrix[caught], log_rates, list(design.random.values()))
    average_trips = np.tile(design.matrix.mean(axis=0), (fitted_years.size, 1))
    average_trips[:, : fitted_years.size] = np.eye(fitted_years.size)
    rate = np.exp(average_trips @ positive.coefficients + positive.variance / 2)
    log_variance = ((average_trips @ positive.covariance) * average_trips).sum(axis=1)

    probability = np.ones(fitted_years.size)
    if not caught.all():
        probability, probability_cv = probability_of_catch(design, caught, fitted_years.size)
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

    sds = dict(zip(design.random, positive.sds, strict=True))
    return CpueIndex(
        model=model,
        years=years,
        index=on_all_years(probability * rate),
        cv=on_all_years(np.sqrt(np.expm1(log_variance))),
        probability=on_all_years(probability),
        nominal=nominal,
        trips=by_year(),
        residual_sd=float(np.sqrt(positive.variance)),
        random_sd={name: float(sds[name]) for name in records.random},
        smooths={name: _smooth(name, records, design, positive) for name in records.smooths},
        notes=tuple(records.notes),
    )


class Design(NamedTuple):
    """`matrix` is [trips, effects]. The columns of each term are in `fixed` or `random`; a smooth term is in both."""

    matrix: "csr_array"
    fixed: dict[str, slice]
    random: dict[str, slice]


def design_matrix(records: Trips, caught: NDArray[np.bool_]) -> Design:
    """A column for every year, for every level of a factor but its first, and for every covariate and smooth term.

    The random effects follow: the curvature of each smooth term, and a column for every level of a random factor.
    """
    from scipy.sparse import csr_array, hstack

    def indicators(labels: NDArray[np.int64]) -> "csr_array":
        codes = np.unique(labels, return_inverse=True)[1]
        return csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))

    fixed = {name: indicators(labels) for name, labels in records.categories.items()}
    fixed = {name: block if name == records.year_column else block[:, 1:] for name, block in fixed.items()}
    for name, values in (records.covariates | records.smooths).items():
        fixed[name] = csr_array(((values - values.mean()) / values.std())[:, np.newaxis])
    random = {name: csr_array(curvature_basis(values)) for name, values in records.smooths.items()}
    random |= {name: indicators(labels) for name, labels in records.random.items()}
    _check_size(records, fixed, random, caught)
    blocks = [*fixed.values(), *random.values()]
    ends = np.cumsum([block.shape[1] for block in blocks]).tolist()
    places = [slice(end - block.shape[1], end) for block, end in zip(blocks, ends, strict=True)]
    matrix = csr_array(hstack(blocks))
    terms = np.repeat(list(fixed), [block.shape[1] for block in fixed.values()])
    refuse_confounding(matrix[caught][:, : len(terms)], terms, records.place)
    return Design(matrix, dict(zip(fixed, places, strict=False)), dict(zip(random, places[len(fixed) :], strict=True)))


def _check_size(
    records: Trips, fixed: Mapping[str, "csr_array"], random: Mapping[str, "csr_array"], caught: NDArray[np.bool_]
) -> None:
    widths, count = {name: block.shape[1] for name, block in fixed.items()}, int(caught.sum())

    def too_many(cause: str) -> InputError:
        widest = max(widths, key=widths.__getitem__)
        return InputError(
            f"{records.place}: {cause}, {widths[widest]:,} of them for {widest!r}; merge levels, or make a measurement "
            "a covariate"
        )

    if (effects := sum(widths.values())) >= count:
        raise too_many(f"{count:,} trips with a catch are too few for {effects:,} effects")
    widths |= {name: widths.get(name, 0) + block.shape[1] for name, block in random.items()}
    if (effects := sum(widths.values())) > MOST_EFFECTS:
        raise too_many(f"the limit is {MOST_EFFECTS:,} effects, and there are {effects:,}")
    for name, values in records.smooths.items():
        if np.unique(values[caught]).size < FEWEST_SMOOTH_VALUES:
            raise InputError(
                f"{records.place}: a smooth of {name!r} needs {FEWEST_SMOOTH_VALUES} different values among the trips "
                "with a catch; make it a factor"
            )
    for name, labels in records.random.items():
        levels = np.unique(labels[caught]).size
        if levels < FEWEST_RANDOM_LEVELS:
            raise InputError(f"{records.place}: {name!r} has too few levels with a catch for an SD; make it a factor")
        if levels == count:
            raise InputError(f"{records.place}: no level of {name!r} has two trips with a catch; leave it out")


def _smooth(name: str, records: Trips, design: Design, fit: Regression) -> Smooth:
    values, rows = np.unique(records.smooths[name], return_index=True)
    shown = np.unique(np.linspace(0, len(values) - 1, SMOOTH_POINTS).round().astype(int))
    columns = np.r_[design.fixed[name], design.random[name]]
    effect = design.matrix[rows[shown]][:, columns] @ fit.coefficients[columns]
    return Smooth(values[shown], effect, 1 + float(fit.freedom[list(design.random).index(name)]))


def refuse_confounding(design: "csr_array", terms: NDArray[np.str_], place: str) -> None:
    """Name the first term that the earlier ones partly determine, and those that do. The year's columns come first."""
    sums = design.sum(axis=0)[None]
    products = np.block([[design.shape[0], sums], [sums.T, (design.T @ design).toarray()]])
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


def probability_of_catch(design: Design, caught: NDArray[np.bool_], years: int) -> tuple[Array, Array]:
    """For each year, the mean probability of a catch had all the trips been made in it, and the CV of that mean."""
    from scipy.special import expit

    outcomes = np.where(caught, 1 - OUTCOME_MARGIN, OUTCOME_MARGIN)
    fit = regress(design.matrix, outcomes, list(design.random.values()), logistic=True)
    others = design.matrix[:, years:]
    offsets = others @ fit.coefficients[years:]
    means, gradients = np.empty(years), np.zeros((years, design.matrix.shape[1]))
    for year in range(years):
        chances = expit(fit.coefficients[year] + offsets)
        slopes = chances * (1 - chances) / chances.size
        means[year] = chances.mean()
        gradients[year, year] = slopes.sum()
        gradients[year, years:] = slopes @ others
    return means, np.sqrt(((gradients @ fit.covariance) * gradients).sum(axis=1)) / means
