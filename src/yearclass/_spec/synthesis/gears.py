"""The selectivity and retention of a `StockSynthesis` model, with their parameters and default starts."""

from collections.abc import Mapping
from math import log

import numpy as np
from msgspec.structs import replace

from yearclass._spec.synthesis.records import Curve, Varied
from yearclass._spec.synthesis.scalars import Scalars
from yearclass.components.selectivity import Logistic, SameAs
from yearclass.components.synthesis import (
    AgeWalk,
    BySex,
    DoubleNormal,
    Prior,
    Retention,
    SynthesisSelectivity,
    Window,
)
from yearclass.data.arrays import Array
from yearclass.exceptions import InputError, unknown_name

# The names of the parameters, in the order of a control file.
LOGISTIC = ("midpoint", "width")
DOUBLE_NORMAL = ("peak", "top", "rise", "fall", "start", "end")
LOGISTIC_OFFSETS = ("midpoint_offset", "width_offset", "apex")
DOUBLE_NORMAL_OFFSETS = ("peak_offset", "rise_offset", "fall_offset", "end_offset", "apex")
BROKEN_LINE = ("male_break", "male_first", "male_at_break", "male_last")
RETENTION = ("midpoint", "scale", "logit_maximum", "male_shift")
DISCARD_MORTALITY = ("midpoint", "scale", "level", "male_shift")


def copied(form: SynthesisSelectivity | None) -> str | None:
    """The series whose selectivity this one takes."""
    return form.series if isinstance(form, SameAs | Window) else None


class Curves:
    """The curves of one `setting`, at the ages or the lower edges `x`."""

    def __init__(self, scalars: Scalars, setting: str, forms: Mapping[str, SynthesisSelectivity], x: Array) -> None:
        self.scalars, self.setting, self.forms, self.x = scalars, setting, forms, x
        self.is_length, self.range = setting == "length_selectivity", float(x[-1] - x[0])

    def sources(self, name: str) -> list[str]:
        """A series, the one that it copies, and so on."""
        chain = [name]
        while (source := copied(self.forms.get(chain[-1]))) is not None:
            if source in chain:
                raise InputError(f"{self.setting}: that of {name!r} is a copy of itself")
            if source not in self.forms:
                raise InputError(f"{self.setting} of {name!r}: {unknown_name('series', source, self.forms)}")
            chain.append(source)
        return chain

    def of(self, name: str) -> Curve:
        self.sources(name)
        form = self.forms[name]
        return self._by_sex(name, form) if isinstance(form, BySex) else self._curve(name, form)

    def _curve(self, name: str, form: Logistic | DoubleNormal | AgeWalk | Window | SameAs) -> Curve:
        prefix, last = f"{name}.{self.setting}", len(self.x) - 1
        if isinstance(form, SameAs):
            return self.of(form.series)
        if isinstance(form, Window):
            return self._window(name, form)
        if isinstance(form, Logistic):
            return Curve(form="logistic", first=0, last=last, parameters=self._logistic(prefix, form))
        if isinstance(form, AgeWalk):
            return self._walk(name, form)
        if form.from_length is not None and not self.is_length:
            raise InputError(f"selectivity of {name!r}: from_length is for length_selectivity")
        return Curve(
            form="double_normal",
            first=0,
            last=last,
            parameters=self._double_normal(prefix, form),
            start_bin=min(int(np.searchsorted(self.x, (form.from_length or 0) - 1e-9)), last),
            scaled_end=form.scaled_end and self.is_length,
        )

    def _window(self, name: str, form: Window) -> Curve:
        source = Curve(form="flat", first=0, last=len(self.x) - 1) if form.series is None else self.of(form.series)
        first, last = source.window or (source.first, source.last)
        if form.first is not None:
            first = max(first, int(np.searchsorted(self.x, form.first - 1e-9)))
        if form.last is not None:
            last = min(last, int(np.searchsorted(self.x, form.last + 1e-9)) - 1)
        if first > last:
            raise InputError(f"{self.setting} of {name!r}: its window holds no fish")
        if source.sex == "broken_line":
            return replace(source, window=(first, last))
        return replace(source, first=first, last=last)

    @property
    def _middle(self) -> float:
        return float(self.x[0]) + self.range * (0.5 if self.is_length else 0.25)

    def _logistic(self, prefix: str, form: Logistic) -> tuple[Varied, ...]:
        """The width from 50% to 95% is ln 19 times the scale."""
        found = []
        for label, key, factor, usual in (
            ("midpoint", "midpoint", 1.0, self._middle),
            ("width", "scale", log(19), self.range / 6),
        ):
            start, stated = getattr(form, key), {str(one): prior for one, prior in form.priors.items()}.get(key)
            prior = stated and Prior("lognormal", log(stated[0] * factor), stated[1])
            upper = form.maximum * factor if form.maximum else 2 * float(self.x[-1])
            value = usual if start is None else start * factor
            found.append(
                self.scalars.varied(f"{prefix}.{label}", value, 1e-3, upper, fixed=key in form.fixed, prior=prior)
            )
        return tuple(found)

    def _double_normal(self, prefix: str, form: DoubleNormal) -> tuple[Varied | None, ...]:
        spread, add = 2 * log(self.range / 5), self.scalars.varied
        return (
            add(f"{prefix}.peak", self._middle, float(self.x[0]), float(self.x[-1])),
            add(f"{prefix}.top", -5.0, -15.0, 7.0, fixed=True),
            add(f"{prefix}.rise", spread, spread - 8, spread + 6),
            add(f"{prefix}.fall", spread + 2, spread - 8, spread + 10),
            add(f"{prefix}.start", -5.0, -15.0, 9.0) if form.start else None,
            add(f"{prefix}.end", 0.0, -15.0, 9.0) if form.end else None,
        )

    def _walk(self, name: str, form: AgeWalk) -> Curve:
        oldest = len(self.x) - 1
        last = oldest if form.last_age is None else form.last_age
        if self.is_length or not form.first_age <= last <= oldest:
            raise InputError(f"{self.setting} of {name!r}: AgeWalk is for selectivity at ages from 0 to {oldest}")
        steps: list[Varied | None] = []
        for age in range(1, last + 1):
            if age < form.first_age or age in form.repeated:
                steps.append(steps[-1] if steps else None)
            else:
                is_first = age == form.first_age  # its step only moves all selected ages together
                steps.append(self.scalars.varied(f"{name}.selectivity.step[{age}]", 0.0, -9.0, 9.0, fixed=is_first))
        return Curve(
            form="age_walk", first=form.first_age, last=oldest if form.older else last, parameters=tuple(steps)
        )

    def _by_sex(self, name: str, form: BySex) -> Curve:
        curve, prefix, add = self._curve(name, form.curve), f"{name}.{self.setting}", self.scalars.varied
        if form.offsets == "broken_line":
            corner = add(f"{prefix}.{BROKEN_LINE[0]}", self._middle, float(self.x[0]), float(self.x[-1]), fixed=True)
            levels = [
                add(f"{prefix}.{label}", 0.0, -10.0, 10.0, fixed=label == "male_first") for label in BROKEN_LINE[1:]
            ]
            return replace(curve, sex=form.offsets, offsets=(corner, *levels))
        *labels, apex = LOGISTIC_OFFSETS if curve.form == "logistic" else DOUBLE_NORMAL_OFFSETS
        offsets = [add(f"{prefix}.{label}", 0.0, -self.range, self.range, fixed=label != labels[0]) for label in labels]
        return replace(curve, sex=form.offsets, offsets=(*offsets, add(f"{prefix}.{apex}", 1.0, 0.0, 2.0, fixed=True)))


def retention_of(
    scalars: Scalars, name: str, form: Retention | None, lengths: Array
) -> tuple[tuple[Varied, ...], tuple[Varied, ...]]:
    """The parameters of retention, and those of discard mortality."""
    if form is None:
        return (), ()
    least, most, add = float(lengths[0]), float(lengths[-1]), scalars.varied
    kept = (
        add(f"{name}.retention.midpoint", least + (most - least) / 3, least, most),
        add(f"{name}.retention.scale", (most - least) / 20, 0.01, most),
        add(f"{name}.retention.logit_maximum", 10.0, -10.0, 10.0, fixed=True),
        add(f"{name}.retention.male_shift", 0.0, -most, most, fixed=True),
    )
    starts = zip(DISCARD_MORTALITY, (0.0, 0.01, 0.5, 0.0), strict=True) if form.mortality else ()
    return kept, tuple(add(f"{name}.discard_mortality.{label}", start, fixed=True) for label, start in starts)
