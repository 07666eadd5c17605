"""Whether the likelihoods of two fits are densities of the same observations."""

import numpy as np

from yearclass._engine.assembly import Observation
from yearclass.components.errors import RobustNormal
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit


def require_same_data(first: Fit, second: Fit, labels: tuple[str, str]) -> None:
    """Refuse two fits whose likelihoods cannot be subtracted, and say where they part."""
    if difference := _difference(first, second, labels):
        raise InputError(
            f"{labels[0]!r} and {labels[1]!r} are fits to different data, so their likelihoods cannot be compared: "
            f"{difference}"
        )


def _difference(first: Fit, second: Fit, labels: tuple[str, str]) -> str | None:
    assemblies = first._layout.assembly, second._layout.assembly
    ours, theirs = ({seen.name: seen for seen in assembly.observations} for assembly in assemblies)
    for name in sorted(ours.keys() ^ theirs.keys()):
        return f"only {labels[name in theirs]!r} fits {name!r}"
    one_stock = first._problem._working is second._problem._working
    for name, one in ours.items():
        other = theirs[name]
        alike = one_stock and np.array_equal(one.used, other.used)
        if not alike and (cells := _cells(first, one)) != (other_cells := _cells(second, other)):
            year = min(cells ^ other_cells)[0]
            return f"they use different cells of {name!r} ({len(cells)} and {len(other_cells)}), first in {year}"
        weights = [assembly.contributions[name].weight for assembly in assemblies]
        if weights[0] != weights[1]:
            return f"{name!r} has the weights {weights[0]:g} and {weights[1]:g}"
        if isinstance(one.errors, RobustNormal) != isinstance(other.errors, RobustNormal):
            return f"one has a density for the shares of {name!r} (RobustNormal), and the other counts fish"
        if one.field == "composition" and not np.array_equal(_sample_sizes(one), _sample_sizes(other)):
            return f"{name!r} has different sample sizes; DirichletMultinomial estimates a weight that can be compared"
        if not alike and not np.array_equal(_values(first, one), _values(second, other)):
            return f"the values of {name!r} differ"
    fitted = {seen.series for seen in ours.values() if seen.field != "composition"}
    for series, field in assemblies[0].data.keys() & assemblies[1].data.keys():
        if series not in fitted and field != "composition":
            our_catch, their_catch = [
                getattr(fit._problem._working[series], field)[: len(fit.years)] for fit in (first, second)
            ]
            if not np.array_equal(our_catch, their_catch, equal_nan=True):
                return f"the catches of {series!r} differ"
    return None


def _cells(fit: Fit, seen: Observation) -> set[tuple[int, ...]]:
    """The year and age of each observation."""
    stock = fit._problem._working
    first = stock.years[0], 0 if seen.field == "total" else stock[seen.series].ages[0]
    return set(map(tuple, (np.argwhere(seen.used) + first).tolist()))


def _sample_sizes(seen: Observation) -> np.ndarray:
    return seen.details["sample_size"][seen.used.any(axis=1)]


def _values(fit: Fit, seen: Observation) -> np.ndarray:
    series = fit._problem._working[seen.series]
    values = getattr(series, seen.field)
    if values is None:
        values = np.asarray(series.at_age).sum(axis=1) if seen.field == "total" else series.at_age
    return values.reshape(seen.used.shape)[seen.used]
