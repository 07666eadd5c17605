"""A model with flat old ages: one F, or one catchability, for the last four ages of a fleet or survey."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from msgspec.structs import asdict

from yearclass.components.custom import CustomSelectivity
from yearclass.components.selectivity import AsymmetricNormal, AtAge, DoubleLogistic, Selectivity, SelectivityBlocks
from yearclass.components.state_space import AgeGroups, FishingWalk, in_full
from yearclass.inference.fit import Fit, Model
from yearclass.models.state_space import StateSpace
from yearclass.models.vpa import VPA

FLAT_AGES = 4
FEWEST_FOR_FLAT = {"survey": 6, "fleet": 7}  # with fewer ages, the last four would reach those not yet fully selected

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
    """For the series in `names`, or else for all that have enough ages. `fit` is one to the same data."""
    stock, ages = fit.fitter.stock, observed_ages(fit)
    if names is None:
        if isinstance(model, VPA) and len(stock.ages) >= FEWEST_FOR_FLAT["fleet"]:  # its F has no other tie
            model = model.replace(alpha=1.0, alpha_breaks=())
        names = [name for name, own in ages.items() if len(own) >= FEWEST_FOR_FLAT[stock[name].kind]]
    changes: dict[str, dict[str, object]] = {}
    for name in names:
        first, form = ages[name][-FLAT_AGES], getattr(model, "selectivity", {}).get(name)
        flat: object
        if isinstance(model, StateSpace) and stock[name].kind == "fleet":
            walks = dict(model.fishing)
            setting, flat = "fishing", _flat_walk(walks.get(name) or walks.get("*"), ages[name], stock.ages.tolist())
        elif isinstance(model, StateSpace) and not isinstance(form, AtAge):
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


def _flat_walk(walk: FishingWalk | None, caught: list[int], stock_ages: list[int]) -> FishingWalk:
    walk, first = walk or FishingWalk(), caught[-FLAT_AGES]
    groups = walk.ages or (*caught, *(age for age in stock_ages if age > caught[-1]))
    breaks = [age for age in walk.age_breaks if age <= first]
    return FishingWalk(**asdict(walk) | {"ages": _merged(tuple(groups), first), "age_breaks": breaks})


def _flat_form(form: _Form | None, first: int) -> _Form:
    """A curve that cannot fall, another series' selectivity and a user's own function stay as they are."""
    match form:
        case None | DoubleLogistic() | AsymmetricNormal():
            return AtAge(tied_from=first)
        case AtAge():
            first = min(first, first if form.tied_from is None else form.tied_from)
            fixed = {age: value for age, value in form.fixed.items() if int(age) < first}
            priors = {age: prior for age, prior in form.priors.items() if int(age) < first}
            return AtAge(fixed, first, form.maximum, priors)
        case SelectivityBlocks():
            return SelectivityBlocks(**asdict(form) | {"forms": [_flat_form(one, first) for one in form.forms]})
    return form
