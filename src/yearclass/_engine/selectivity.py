"""Selectivity as a row over the stock's ages for each year."""

from dataclasses import dataclass, field

import numpy as np

from yearclass._core.peak import Peak
from yearclass._core.program import Table
from yearclass._core.selectivity import AsymmetricNormalCurve, LogisticCurve
from yearclass._engine.arithmetic import Design, product, separable
from yearclass._engine.assembly import Assembly, Mask
from yearclass._engine.priors import add_lognormal_prior, logarithms
from yearclass._engine.regressors import require_inside
from yearclass.components import selectivity as forms
from yearclass.data.series import Fleet, Series
from yearclass.exceptions import InputError, unknown_name

LOG_RANGE = 15.0
LEAST_MIDPOINT = 1e-3  # under a lognormal prior


@dataclass
class Selection:
    """`patterns` has a row [1, ages] for each year, and `unselected` [years, ages] marks what is exactly 0.

    For starting values, `groups` [years, ages] gives the cell of the parameter that sets each value, or -1.
    """

    patterns: list[Table] = field(default_factory=list)
    unselected: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    groups: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))


def add_selectivity(
    assembly: Assembly, series: Series, form: forms.AnySelectivity, earlier: dict[str, Selection]
) -> Selection:
    """The selectivity of `series`, which is 0 outside the ages that it reaches. It joins `earlier`, by name."""
    if isinstance(form, forms.SameAs):
        if form.series not in earlier:
            raise InputError(f"selectivity of {series.name!r}: {unknown_name('earlier series', form.series, earlier)}")
        source = earlier[form.series]
        inside = np.isin(assembly.ages, _reached(assembly, series))
        mask = assembly.builder.constant(inside[None])
        masked = {pattern: product(assembly.builder, pattern, mask) for pattern in dict.fromkeys(source.patterns)}
        patterns = [masked[pattern] for pattern in source.patterns]
        selection = Selection(patterns, source.unselected | ~inside, np.full(source.groups.shape, -1))
    else:
        selection = _add_blocks(assembly, series, form)
    earlier[series.name] = selection
    assembly.tables[f"selectivity:{series.name}"] = separable(assembly.builder, None, selection.patterns)
    return selection


def default_selectivity(assembly: Assembly, series: Series, *, tie_oldest: bool) -> forms.AtAge:
    """Free at age where there are data by age. Otherwise flat for a survey, and the maturity ogive for a fleet."""
    ages = series.ages.tolist()
    if (data := _by_age(assembly, series)) is not None:
        if series.plus_age is not None:
            ages = ages[: np.flatnonzero(np.any(data >= 0, axis=0))[-1] + 1]
        return forms.AtAge(tied_from=ages[-2] if tie_oldest and len(ages) > 1 else None)
    maturity, values = assembly.stock.maturity, np.ones(len(ages))
    if isinstance(series, Fleet) and maturity is not None and np.isfinite(maturity).all() and maturity.any():
        values = maturity.mean(axis=0)[assembly.columns(series)]
        assembly.notes.append(f"{series.name!r} has no data by age: its selectivity is taken to be the mean maturity.")
    elif getattr(series, "units", "") != "spawning_biomass":
        assembly.notes.append(f"{series.name!r} has no data by age: ages {ages[0]}-{ages[-1]} are equally selected.")
    return forms.AtAge(fixed=dict(zip(ages, values.tolist(), strict=True)))


def _reached(assembly: Assembly, series: Series) -> list[int]:
    """The ages of a series' data, or the wider range that the model says a fleet kills."""
    first, last = assembly.choices("fished_ages").get(series.name, series.ages[[0, -1]])
    if not assembly.ages[0] <= first <= series.ages[0] <= series.ages[-1] <= last <= assembly.ages[-1]:
        raise InputError(
            f"fished_ages of {series.name!r}: {first}-{last} must include the ages of its data, "
            f"{series.ages[0]}-{series.ages[-1]}, and lie within the stock's"
        )
    return list(range(first, last + 1))


def _by_age(assembly: Assembly, series: Series) -> np.ndarray | None:
    at_age = assembly.field(series, "at_age")
    return assembly.field(series, "composition") if at_age is None else at_age


def _add_blocks(assembly: Assembly, series: Series, form: forms.Curve | forms.SelectivityBlocks) -> Selection:
    shape = (len(assembly.years), len(assembly.ages))
    block, curves = np.zeros(shape[0], dtype=int), [form]
    if isinstance(form, forms.SelectivityBlocks):
        require_inside(f"selectivity of {series.name!r}", form.breaks, assembly.years)
        uses = np.arange(len(form.forms)) if form.uses is None else np.array(form.uses)
        block, curves = uses[np.searchsorted(form.breaks, assembly.years, side="right")], list(form.forms)
    outside = ~np.isin(assembly.ages, _reached(assembly, series))
    selection = Selection([], np.broadcast_to(outside, shape).copy(), np.full(shape, -1))
    rows = {}
    for number in np.unique(block).tolist():
        curve = curves[number]
        prefix = f"{series.name}.block_{number + 1}" if isinstance(form, forms.SelectivityBlocks) else series.name
        if isinstance(curve, forms.AtAge):
            rows[number] = _add_at_age(assembly, series, prefix, curve, block == number, selection)
        else:
            rows[number] = _add_curve(assembly, series, f"{prefix}.selectivity", curve)
    selection.patterns = [rows[number] for number in block.tolist()]
    return selection


def _add_at_age(
    assembly: Assembly, series: Series, prefix: str, form: forms.AtAge, years: Mask, selection: Selection
) -> Table:
    ages = _reached(assembly, series)
    for age in [*form.fixed, *form.priors, *([] if form.tied_from is None else [form.tied_from])]:
        if age not in ages:
            raise InputError(f"selectivity of {series.name!r}: age {age} is outside its ages, {ages[0]}-{ages[-1]}")
    fixed = {int(age): value for age, value in form.fixed.items()}
    leader = {age: age if form.tied_from is None else min(age, form.tied_from) for age in ages if age not in fixed}
    data = _by_age(assembly, series)
    if data is not None and not assembly.simulating:
        _settle_unseen(assembly, series, data[years], form, leader, fixed)
        assembly.reusable &= bool(years.all()) or series.at_age is not None  # a design has no zero shares by block
    if not any(fixed.values()) and leader and not form.priors:
        reference = leader[max(leader)]
        fixed |= {age: 1.0 for age in leader if leader[age] == reference}
        leader = {age: first for age, first in leader.items() if first != reference}
    free = sorted(set(leader.values()))
    upper = LOG_RANGE if form.maximum is None else np.log(form.maximum)
    rise = -np.logaddexp(0, len(assembly.ages) / 5 - (np.array(free) - assembly.ages[0]))
    logs = assembly.parameters.add(
        f"{prefix}.log_selectivity", rise.clip(-3, upper), labels=free, lower=-LOG_RANGE, upper=upper
    )
    for age, prior in form.priors.items():
        if (first := leader.get(int(age))) is None:
            raise InputError(f"selectivity of {series.name!r}: age {age} is fixed, so it can have no prior")
        name = f"{prefix}.selectivity[{age}]"
        add_lognormal_prior(assembly, name, Design().add(logs, free.index(first)), *prior)
    with np.errstate(divide="ignore"):
        constant = np.log([1.0 if age in leader else fixed.get(age, 0.0) for age in assembly.ages.tolist()])
    columns = np.array(list(leader), dtype=int) - assembly.ages[0]
    positions = np.array([free.index(first) for first in leader.values()], dtype=int)
    selection.unselected[years] |= constant == -np.inf
    selection.groups[np.ix_(years, columns)] = logs.cell + positions
    design = Design(1, len(assembly.ages), constant).add(logs, positions, into=columns)
    return design.build(assembly.builder, exponentiate=True)


def _settle_unseen(
    assembly: Assembly,
    series: Series,
    data: np.ndarray,
    form: forms.AtAge,
    leader: dict[int, int],
    fixed: dict[int, float],
) -> None:
    """An age that is only ever 0 is unselected, and one that is never observed follows its nearest neighbour.

    Ages with a prior, and those that a fleet kills beyond its data, stay free.
    """
    ages = series.ages.tolist()
    caught = {age for age, seen in zip(ages, np.any(data > 0, axis=0), strict=True) if seen}
    zero = {age for age, seen in zip(ages, np.any(data == 0, axis=0), strict=True) if seen}
    informed = {leader[age] for age in leader if age in caught or age in form.priors or age not in ages}
    for age in [age for age in leader if leader[age] not in informed] if caught else []:
        nearest = min(caught, key=lambda other: abs(other - age))
        if age in zero:
            fixed[age], what = 0.0, "has only zeros, so its selectivity is 0"
        else:
            what = f"is never observed, so its selectivity is that of age {nearest}"
            if nearest in fixed:
                fixed[age] = fixed[nearest]
            else:
                leader[age] = leader[nearest]
        if age in fixed:
            del leader[age]
        if series.plus_age is None or age in zero or age < nearest:
            assembly.notes.append(f"{series.name!r}: age {age} {what}.")


def _add_curve(assembly: Assembly, series: Series, prefix: str, form: forms.Selectivity) -> Table:
    builder = assembly.builder
    youngest, oldest = float(assembly.ages[0]), float(assembly.ages[-1])
    width = max(oldest - youngest, 1.0)
    ages, shape = builder.constant(assembly.ages), (1, len(assembly.ages))

    def parameter(name: str, default: float, lower: float, upper: float) -> Table:
        given, fixed = getattr(form, name), name in form.fixed  # type: ignore[attr-defined]
        if fixed and given is None:
            raise InputError(f"{prefix}: {name} is fixed, so it needs a value")
        if maximum := getattr(form, "maximum", None):
            lower, upper = min(lower, maximum / 2) if name.endswith("scale") else 0.0, maximum
        value, prior = min(default, upper) if given is None else given, getattr(form, "priors", {}).get(name)
        if is_log := name.endswith("scale"):
            name, value, lower, upper = f"log_{name}", np.log(value), np.log(lower), np.log(upper)
        elif prior:
            value, lower = value if value > 0 else prior[0], LEAST_MIDPOINT
        table = assembly.parameters.add(f"{prefix}.{name}", value, lower=lower, upper=upper, fixed=fixed)
        if prior and not fixed:
            logs = Design().add(table) if is_log else logarithms(assembly, table)
            add_lognormal_prior(assembly, f"{prefix}.{name}", logs, *prior)
        assembly.parameters.slots[-1].waits = isinstance(form, forms.DoubleLogistic)  # or it can jam on a knife edge
        return table

    def logistic(side: str, midpoint: float, direction: float) -> Table:
        return builder.add(
            LogisticCurve,
            builder.table(*shape),
            ages=ages,
            midpoint=parameter(f"{side}midpoint", midpoint, youngest - 1 - width / 2, oldest + width / 2),
            log_scale=parameter(f"{side}scale", max(width / 10, 0.5), 0.05, 2 * width),
            direction=direction,
        )

    if isinstance(form, forms.AsymmetricNormal):
        curve = builder.add(
            AsymmetricNormalCurve,
            builder.table(*shape),
            ages=ages,
            full=parameter("full", youngest + 0.4 * width, youngest, oldest),
            left=parameter("left", 2 * np.log(width / 4), -5.0, 15.0),
            right=parameter("right", 2 * np.log(2 * width), -5.0, 15.0),
        )
    else:
        curve = logistic("", youngest + width / 4, 1.0)
        if isinstance(form, forms.DoubleLogistic):
            curve = product(builder, curve, logistic("falling_", oldest, -1.0))
        if getattr(form, "rescaled", False):
            curve = builder.add(Peak, builder.table(*shape), source=curve)
    inside = np.isin(assembly.ages, _reached(assembly, series))
    return curve if inside.all() else product(builder, curve, builder.constant(inside[None]))
