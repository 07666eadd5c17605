"""A model with flat old ages: one F, or one catchability, for the last ages of a fleet or survey."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from yearclass.components.custom import CustomSelectivity
from yearclass.components.selectivity import AsymmetricNormal, AtAge, DoubleLogistic, Selectivity, SelectivityBlocks
from yearclass.components.state_space import AgeGroups, FishingWalk, in_full
from yearclass.inference.fit import Fit, Model
from yearclass.models.state_space import StateSpace
from yearclass.models.vpa import VPA
from yearclass.models.years import replaced

FLAT_AGES = 4
YOUNG_AGES = {"survey": 2, "fleet": 3}  # the first ages, which are seldom fully selected, and are never tied
FEWEST_FOR_FLAT = {kind: young + FLAT_AGES for kind, young in YOUNG_AGES.items()}

_Model = TypeVar("_Model", bound=Model)
_Form = Selectivity | CustomSelectivity


def observed_ages(fit: Fit) -> dict[str, list[int]]:
    """For each series that is fitted, the ages at which it has data; none if it has only totals."""
    found: dict[str, list[int]] = {}
    for seen in fit.fitter.observations:
        found.setdefault(seen.series, [])
        if seen.field != "total":
            found[seen.series] = fit.fitter.stock[seen.series].ages[seen.used.any(axis=0)].tolist()
    return found


def with_flat_old_ages(model: _Model, fit: Fit, names: Iterable[str] | None = None) -> _Model:
    """For the series in `names`, or else for all that have three old ages or more. `fit` is one to the same data.

    The last four ages are tied, or three if the fourth is a young one.
    """
    stock, ages = fit.fitter.stock, observed_ages(fit)
    if names is None:
        if isinstance(model, VPA) and len(stock.ages) >= YOUNG_AGES["fleet"] + 3:  # its F has no other tie
            model = model.replace(alpha=1.0, alpha_breaks=())
        names = [name for name, own in ages.items() if len(own) >= YOUNG_AGES[stock[name].kind] + 3]
    changes: dict[str, dict[str, object]] = {}
    for name in names:
        first = max(ages[name][-FLAT_AGES], ages[name][YOUNG_AGES[stock[name].kind]])
        form = getattr(model, "selectivity", {}).get(name)
        flat: object
        by_age = isinstance(model, StateSpace) and not fit.fitter.spec[name].separable
        if isinstance(model, StateSpace) and by_age and stock[name].kind == "fleet":
            walks = {key: one for key, one in model.fishing.items() if isinstance(one, FishingWalk)}
            fished = (*ages[name], *range(ages[name][-1] + 1, stock.ages[-1] + 1))
            setting, flat = "fishing", _flat_walk(walks.get(name) or walks.get("*") or FishingWalk(), fished, first)
        elif by_age and not isinstance(form, AtAge):
            groups = form.ages if isinstance(form, AgeGroups) else tuple(stock[name].ages.tolist())
            setting, flat = "selectivity", AgeGroups(_merged(groups, first))
        else:
            setting, flat = "selectivity", _flat_form(form, first)
        changes.setdefault(setting, dict(getattr(model, setting)))[name] = flat
    return model.replace(**changes) if changes else model


def _merged(groups: tuple[int | tuple[int, ...], ...], first: int) -> list[int | Sequence[int]]:
    """With one group in place of all that reach the age `first`."""
    young = [group[0] if len(group) == 1 else group for group in in_full(groups) if group[-1] < first]
    old = sorted(age for group in in_full(groups) if group[-1] >= first for age in group)
    return [*young, old]


def _flat_walk(walk: FishingWalk, fished: tuple[int, ...], first: int) -> FishingWalk:
    groups = walk.ages or fished
    breaks = [age for age in walk.age_breaks if age <= first]
    return replaced(walk, ages=_merged(tuple(groups), first), age_breaks=breaks)


def _flat_form(form: _Form | None, first: int) -> _Form:
    """A curve that cannot fall, another series' selectivity and a user's own function stay as they are."""
    match form:
        case None | DoubleLogistic() | AsymmetricNormal():
            return AtAge(tied_from=first)
        case AtAge():
            first = min(first, first if form.tied_from is None else form.tied_from)
            fixed = {age: value for age, value in form.fixed.items() if int(age) < first}
            priors = {age: prior for age, prior in form.priors.items() if int(age) < first}
            return AtAge(fixed, first, form.maximum, priors, form.random)
        case SelectivityBlocks():
            return replaced(form, forms=[_flat_form(one, first) for one in form.forms])
    return form
