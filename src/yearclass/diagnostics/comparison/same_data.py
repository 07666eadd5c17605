"""Whether the likelihoods of two fits are densities of the same observations."""

import numpy as np

from yearclass.components.errors import RobustNormal
from yearclass.exceptions import InputError
from yearclass.inference.cases import Observed
from yearclass.inference.fit import Fit
from yearclass.inference.series_fit import COMPOSITIONS

FITTED_BIOLOGY = {
    "stock_weight": "stock weights",
    "catch_weight": "catch weights",
    "maturity_process": "given maturity",
    "mortality_process": "given natural mortality",
}


def require_same_data(first: Fit, second: Fit, labels: tuple[str, str]) -> None:
    """Refuse two fits whose likelihoods cannot be subtracted, and say where they part."""
    if first.fitter.has_states != second.fitter.has_states:
        raise InputError(
            f"the likelihoods of {labels[0]!r} and {labels[1]!r} cannot be compared: only "
            f"{labels[second.fitter.has_states]!r} is a state-space fit, whose numbers and fishing mortality are "
            "integrated out. Compare them by retrospective, hindcast and one_step_ahead instead"
        )
    if difference := _difference(first, second, labels):
        raise InputError(
            f"{labels[0]!r} and {labels[1]!r} are fits to different data, so their likelihoods cannot be compared: "
            f"{difference}"
        )


def _difference(first: Fit, second: Fit, labels: tuple[str, str]) -> str | None:
    fitters = first.fitter, second.fitter
    our_data, their_data = ({name for name, part in one.parts.items() if part.kind == "data"} for one in fitters)
    for name in sorted(our_data ^ their_data):
        return f"only {labels[name in their_data]!r} fits {name!r}"
    for setting, what in FITTED_BIOLOGY.items():
        modelled = [getattr(fitter.spec, setting) is not None for fitter in fitters]
        if modelled[0] != modelled[1]:
            return f"only {labels[modelled[1]]!r} fits the {what}"
    if first.fitter.spec.tags != second.fitter.spec.tags:
        return "their tags differ"
    ours, theirs = ({seen.name: seen for seen in fitter.observations} for fitter in fitters)
    one_stock = first.fitter.stock is second.fitter.stock
    tables = [{table.name: table for table in fitter.stock.samples} for fitter in fitters]
    for name, one in ours.items():
        other = theirs[name]
        alike = one_stock and np.array_equal(one.used, other.used)
        if any(name in by_name for by_name in tables):  # rows of samples, which have no cells of years × ages
            if tables[0].get(name) != tables[1].get(name) or not np.array_equal(one.used, other.used):
                return f"the rows of {name!r} differ"
            alike = True
        if not alike and (cells := _cells(first, one)) != (other_cells := _cells(second, other)):
            year = min(cells ^ other_cells)[0]
            return f"they use different cells of {name!r} ({len(cells)} and {len(other_cells)}), first in {year}"
        weights = [fitter.parts[name].weight for fitter in fitters]
        if weights[0] != weights[1]:
            return f"{name!r} has the weights {weights[0]:g} and {weights[1]:g}"
        if isinstance(one.errors, RobustNormal) != isinstance(other.errors, RobustNormal):
            return f"one has a density for the shares of {name!r} (RobustNormal), and the other counts fish"
        if one.field in COMPOSITIONS and not np.array_equal(_sample_sizes(one), _sample_sizes(other)):
            return f"{name!r} has different sample sizes; DirichletMultinomial estimates a weight that can be compared"
        if not alike and not np.array_equal(_values(first, one), _values(second, other)):
            return f"the values of {name!r} differ"
    fitted = {seen.series for seen in ours.values() if seen.field not in COMPOSITIONS}
    for fleet in first.fitter.stock.fleets:  # exact catches
        if fleet.name not in fitted and fleet.name in second.fitter.stock:
            twin = second.fitter.stock[fleet.name]
            for catch, again in ((fleet.total, twin.total), (fleet.at_age, twin.at_age)):
                if catch is None or again is None:
                    continue
                if not np.array_equal(catch[: len(first.years)], again[: len(second.years)], equal_nan=True):
                    return f"the catches of {fleet.name!r} differ"
    return None


def _cells(fit: Fit, seen: Observed) -> set[tuple[int, ...]]:
    """The year and age of each observation."""
    stock = fit.fitter.stock
    first = stock.years[0], 0 if seen.field == "total" else stock[seen.series].ages[0]
    return set(map(tuple, (np.argwhere(seen.used) + first).tolist()))


def _sample_sizes(seen: Observed) -> np.ndarray:
    assert seen.sample_size is not None
    return seen.sample_size[seen.used.any(axis=1)]


def _values(fit: Fit, seen: Observed) -> np.ndarray:
    series = fit.fitter.stock[seen.series]
    values = getattr(series, seen.field)
    if values is None:
        values = np.asarray(series.at_age).sum(axis=1) if seen.field == "total" else series.at_age
    return values.reshape(seen.used.shape)[seen.used]
