"""Catchability terms as columns by year, for a model without random effects."""

from collections.abc import Sequence

import numpy as np

from yearclass._core.program import Mask
from yearclass._spec.synthesis.records import Linear
from yearclass._spec.synthesis.scalars import Scalars
from yearclass._spec.terms import checked_terms, prefixed, regressions
from yearclass.components import terms as forms
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels

STARTING_SD = 0.2


def linear_terms(
    scalars: Scalars, name: str, given: Sequence[forms.Term], years: Labels, informed: Mask, notes: list[str]
) -> tuple[Linear, ...]:
    """Those of the quantity `name` that do not depend on abundance. Deviations are standard normal, times their SD."""
    terms, found = checked_terms(name, given), []
    known = regressions(name, terms, years, informed, None, notes)
    for prefix, term in prefixed(name, terms):
        natural = False
        if isinstance(term, forms.Deviations):
            labels, columns = _process(term, years, informed)
            positions = scalars.standard_normal(prefix, labels.tolist())
        elif isinstance(term, forms.Free):
            labels = years[informed][1:]
            columns = (years[:, None] == labels).astype(float)
            positions = scalars.group(prefix, labels.tolist(), None, role="coefficient")
        elif prefix in known:
            _, own, columns, natural = known[prefix]
            positions = (
                (scalars.add(prefix, 0.0),) if own is None else scalars.group(prefix, own, None, role="coefficient")
            )
        else:
            continue
        found.append(Linear(positions, tuple(map(tuple, columns.tolist())), natural))
    return tuple(found)


def _process(term: forms.Deviations, years: Labels, informed: Mask) -> tuple[Labels, Array]:
    """The years that have an innovation, and the effect of each on every year."""
    sd, seen = term.sd if isinstance(term.sd, float) else STARTING_SD, years[informed]
    if isinstance(term, forms.WhiteNoise):
        return seen, sd * (years[:, None] == seen)
    if isinstance(term, forms.RandomWalk):
        steps = np.arange(seen[0] + 1, seen[-1] + 1)
        return steps, np.where(years[:, None] >= steps, sd, 0.0)
    assert isinstance(term, forms.AR1) and not isinstance(term.correlation, str)
    rho, own = term.correlation, np.arange(seen[0], seen[-1] + 1)
    lag = np.maximum(years, own[0])[:, None] - own
    columns = sd * np.where(lag >= 0, rho ** np.abs(lag), 0.0)
    columns[:, 0] /= np.sqrt(1 - rho**2)
    return own, np.asarray(columns, dtype=np.float64)
