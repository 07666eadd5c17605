"""A selectivity that multiplies a level of F or of catchability, and random effects on it or on M."""

from collections.abc import Sequence
from math import atanh, log

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE, Array, Autoregression, Mask, SelectivityBlock, Shape
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._spec.selectivity import LOG_RANGE, Ages, curve_bounds
from yearclass._spec.terms import require_inside
from yearclass.components.random_effects import RandomEffects
from yearclass.components.selectivity import AtAge, DoubleLogistic, Logistic, SameAs, SelectivityBlocks
from yearclass.data.series import Series
from yearclass.exceptions import InputError


def add_selectivity(draft: Draft, series: Series) -> records.Selectivity:
    """It is 0 outside the ages that the series reaches. Older fish in a survey's plus group have its last age's."""
    spec, years = draft.spec[series.name], draft.years
    first, last = spec.fished_ages or (series.ages.item(0), series.ages.item(-1))
    stock_ages, form = draft.stock.ages, spec.selectivity
    holds_older = spec.plus_group or (series.kind == "survey" and series.plus_age is not None)
    reached = (stock_ages >= first) & ((stock_ages <= last) | holds_older)
    ages = np.where(reached, stock_ages.clip(max=last), stock_ages).tolist()
    if isinstance(form, SameAs):
        source = draft.selectivities[form.series]
        found = records.Selectivity(source.blocks, source.factors * reached)
    else:
        forms: Sequence[object] = [form]
        numbers = np.zeros(len(years), dtype=int)
        if isinstance(form, SelectivityBlocks):
            require_inside(f"selectivity of {series.name!r}", form.breaks, years)
            uses = np.arange(len(form.forms)) if form.uses is None else np.array(form.uses)
            forms, numbers = form.forms, uses[np.searchsorted(form.breaks, years, side="right")]
        blocks, factors = [], np.ones((len(years), len(ages))) * reached
        for number in np.unique(numbers).tolist():
            prefix = f"{series.name}.block_{number + 1}" if isinstance(form, SelectivityBlocks) else series.name
            own, rows = forms[number], numbers == number
            if isinstance(own, AtAge):
                block, given = _at_age(draft, series, prefix, own, rows, range(first, last + 1), ages)
                factors[rows] *= given
            else:
                assert isinstance(own, Logistic | DoubleLogistic)
                block = _curve(draft, f"{prefix}.selectivity", own, rows, ages)
            blocks.append(block)
        found = records.Selectivity(tuple(blocks), factors)
    if not found.factors.any():
        raise InputError(f"selectivity of {series.name!r}: it is 0 at every age")
    draft.selectivities[series.name] = found
    return found


def _at_age(
    draft: Draft, series: Series, prefix: str, form: AtAge, years: Mask, reached: range, ages: list[int]
) -> tuple[SelectivityBlock, Array]:
    """The block, and its given factors by age."""
    chosen, spec = Ages.of(form, reached), draft.spec[series.name]
    if spec.by_age is not None:
        rows = years & (
            True if spec.shares is None or spec.sample_size or series.sample_size is None else series.sample_size > 0
        )
        data = getattr(series, spec.by_age)[rows]
        positive, zeros = (data > 0).any(axis=0).tolist(), (data == 0).any(axis=0)
        draft.notes += chosen.settle_unseen(series, form, positive, lambda age: zeros[age - series.ages[0]])
    is_logit = form.random is not None and form.maximum is not None
    if not is_logit:
        chosen.set_scale()
    free, name = chosen.free, f"{prefix}.{'logit' if is_logit else 'log'}_selectivity"
    upper = LOG_RANGE if form.maximum is None or is_logit else log(form.maximum)
    keys = draft.add(name, free, lower=-LOG_RANGE, upper=upper)
    effects, columns = _on_parameters(draft, f"{prefix}.selectivity", form.random, years, len(free))
    shapes = {age: Shape(key, column, is_logit) for age, key, column in zip(free, keys, columns, strict=True)}
    block = SelectivityBlock(
        kind="at_age",
        years=years,
        ages=tuple(ages),
        shapes=tuple(shapes[chosen.leader[age]] if age in chosen.leader else Shape() for age in ages),
        maximum=form.maximum or 1.0,
        effects=effects,
    )
    return block, np.array([chosen.fixed.get(age, 1.0) for age in ages])


def _curve(
    draft: Draft, prefix: str, form: Logistic | DoubleLogistic, years: Mask, ages: list[int]
) -> SelectivityBlock:
    names = ["midpoint", "scale", *(["falling_midpoint", "falling_scale"] if isinstance(form, DoubleLogistic) else [])]
    free, maximum = [name for name in names if name not in form.fixed], form.maximum or 1.0
    effects, columns = _on_parameters(draft, prefix, form.random, years, len(free))
    shapes = []
    for name in names:
        value, label = getattr(form, name), name
        if value is None and name not in free:
            raise InputError(f"{prefix}: {name} is fixed, so it needs a value")
        lower, upper = curve_bounds(name, draft.ages[0], draft.ages[-1], form.maximum)
        if is_logit := name in free and effects is not None and form.maximum is not None:
            if value is not None and not 0 < value < maximum:
                raise InputError(f"{prefix}: with random effects, {name} must start between 0 and its maximum")
            label, lower, upper = f"logit_{name}", -LOG_RANGE, LOG_RANGE
            value = value and log(value / (maximum - value))
        elif name.endswith("scale"):
            label, lower, upper, value = f"log_{name}", log(lower), log(upper), value and log(value)
        (key,) = draft.add(
            f"{prefix}.{label}", value=None if name in free else value, start=value, lower=lower, upper=upper
        )
        shapes.append(Shape(key, columns[free.index(name)] if name in free else NONE, is_logit))
    return SelectivityBlock(
        kind="logistic",
        years=years,
        ages=tuple(ages),
        shapes=tuple(shapes),
        maximum=maximum,
        rescaled=form.rescaled,
        effects=effects,
    )


def _on_parameters(
    draft: Draft, name: str, form: RandomEffects | None, years: Mask, count: int
) -> tuple[records.RandomEffects | None, list[int]]:
    """The effects on `count` parameters, and the column of each."""
    if form is None:
        return None, [NONE] * count
    if not count:
        raise InputError(f"{name}: random effects act on the parameters that are estimated, and it has none")
    effects = add_effects(draft, f"{name}.random", form, years, count)
    return effects, [column % len(effects.process.log_sd) for column in range(count)]


def add_effects(draft: Draft, name: str, form: RandomEffects, years: Mask, columns: int) -> records.RandomEffects:
    columns = 1 if form.by == "year" else columns
    process = Autoregression(
        (draft.setting(f"{name}.log_sd", form.sd, "process", logged=True),) * columns,
        add_correlation(draft, f"{name}.atanh_age_correlation", form.age_correlation if columns > 1 else 0.0),
        add_correlation(draft, f"{name}.atanh_year_correlation", form.year_correlation if years.sum() > 1 else 0.0),
    )
    return records.RandomEffects(name=name, process=process, years=years, yearly=form.by != "age")


def add_correlation(draft: Draft, name: str, setting: float | str) -> int:
    """The key of its atanh, or none for 0."""
    if setting == 0:
        return NONE
    return draft.setting(name, setting if isinstance(setting, str) else atanh(setting), "process")
