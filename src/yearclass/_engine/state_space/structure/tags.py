"""A table of tags, sorted by the kind of tag and the age and year of release."""

from collections import defaultdict

import numpy as np

from yearclass._engine.state_space.records import NONE, Releases
from yearclass._engine.state_space.structure.draft import Draft
from yearclass.data.labels import runs, span
from yearclass.exceptions import InputError

LARGEST_LOGIT = 20.0


def add_tags(draft: Draft) -> tuple[Releases, ...]:
    if (tags := draft.spec.tags) is None:
        return ()
    if min(tags.ages) < draft.ages[0]:
        raise InputError(f"tags: some are released at age {min(tags.ages)}, but the first age is {draft.ages[0]}")
    years = np.array(tags.release_years) - draft.years[0]
    inside = (years >= 0) & (years < len(draft.years))
    if not inside.any():
        raise InputError(f"tags: none was released in the stock's years, {span(draft.years)}")
    if not inside.all():
        outside = np.unique(years[~inside]) + draft.years[0]
        draft.notes.append(f"The tags released in {runs(outside)} are outside the stock's years, and are left out.")
    exposure, counts = np.array(tags.released) * tags.scanned / tags.unit, np.array(tags.recaptured)
    groups: dict[tuple[int, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(np.flatnonzero(inside).tolist(), key=lambda row: not counts[row]):  # so few columns have counts
        age = min(tags.ages[row], draft.ages[-1]) - draft.ages[0]
        groups[tags.kinds[row] if tags.kinds else 0, age][years[row]].append(row)
    kinds = sorted({kind for kind, _ in groups})
    labels, limits = kinds if tags.kinds else None, (-LARGEST_LOGIT, LARGEST_LOGIT)
    survival = draft.add("tags.logit_survival", labels, lower=limits[0], upper=limits[1])
    precision = draft.add("tags.logit_precision", labels, lower=limits[0], upper=limits[1], role="error")
    found = []
    for (kind, age), by_year in sorted(groups.items()):
        rows = np.full((len(draft.years), max(map(len, by_year.values()))), NONE, dtype=np.intp)
        for year, own in by_year.items():
            rows[year, : len(own)] = own
        used, place = rows != NONE, kinds.index(kind)
        found.append(Releases(age, rows, exposure[rows] * used, counts[rows] * used, survival[place], precision[place]))
    return tuple(found)
