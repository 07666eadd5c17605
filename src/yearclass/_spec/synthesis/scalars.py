"""The parameters of a `StockSynthesis` model, as its parts ask for them, with the user's choices applied."""

from collections.abc import Iterable, Mapping, Sequence
from math import isfinite

from msgspec.structs import replace

from yearclass._limits import check_limit
from yearclass._spec.synthesis.records import Position, Role, Scalar, Varied
from yearclass.components.parameters import Parameter
from yearclass.components.synthesis import Prior, Varying
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError, unknown_name

UNUSED = "unused."  # begins the name of a fixed parameter that adds its prior, and nothing else
DEVIATION_LIMIT = 10.0


class Scalars:
    """`listed` grows as parameters are added. Those whose `informed` is false stay at their starts, but for a prior."""

    def __init__(
        self,
        choices: Mapping[str, Parameter | float],
        priors: Mapping[str, Prior],
        varying: Mapping[str, Varying],
        shared: Sequence[Sequence[str]],
        years: Labels,
    ) -> None:
        self.listed: list[Scalar] = []
        self.standard_normals: list[tuple[str, tuple[Position, ...]]] = []
        self.informed, self.soft_bounds = True, False
        self._choices, self._priors, self._varying, self._years = choices, priors, varying, years
        self._first_names = {name: group[0] for group in shared for name in group}
        self._positions: dict[str, Position] = {}
        self._known: dict[str, None] = {}
        self._varied: dict[str, Varied] = {}
        self._lacking: list[str] = []
        self._uninformed: set[Position] = set()

    def add(
        self,
        name: str,
        start: float | None,
        lower: float | None = None,
        upper: float | None = None,
        *,
        fixed: bool = False,
        role: Role = "coefficient",
        prior: Prior | None = None,
        floor: float | None = None,
    ) -> Position:
        """A parameter with the model's defaults. Without a `start`, the user must give one."""
        self._known[name] = None
        name = self._first_names.get(name, name)
        if name not in self._positions:
            check_limit("parameters", len(self.listed) + 1, "model")
            usual = Scalar(name, start or 0.0, lower, upper, fixed, role, prior, self.soft_bounds, floor=floor)
            self._positions[name] = len(self.listed)
            self._uninformed.add(len(self.listed))
            self.listed.append(self._chosen(usual, self._choices.get(name)))
            if start is None and not self.listed[-1].given:
                self._lacking.append(name)
        if self.informed:
            self._uninformed.discard(self._positions[name])
        return self._positions[name]

    def group(
        self, name: str, labels: Sequence[int], limit: float | None, *, fixed: Iterable[int] = (), role: Role
    ) -> tuple[Position, ...]:
        """Parameters name[label] within ± `limit`, which start at 0. The user may name one, or the whole group."""
        self._known[name] = None
        whole, held = self._choices.get(name), set(fixed)
        whole = whole if whole is None or isinstance(whole, Parameter) else Parameter(whole, fixed=True)
        values = whole.value if whole and isinstance(whole.value, Sequence) else [whole and whole.value] * len(labels)
        if len(values) != len(labels):
            raise InputError(f"parameter {name!r} has {len(labels)} elements, but {len(values)} values were given")
        positions = []
        for label, value in zip(labels, values, strict=True):
            element = f"{name}[{label}]"
            positions.append(self.add(element, 0.0, limit and -limit, limit, fixed=label in held, role=role))
            if whole is not None and self.listed[positions[-1]].name == element:
                usual = Scalar(element, 0.0, limit and -limit, limit, label in held, role)
                common = self._chosen(usual, replace(whole, value=value))
                self.listed[positions[-1]] = self._chosen(common, self._choices.get(element))
        return tuple(positions)

    def standard_normal(self, name: str, labels: Sequence[int]) -> tuple[Position, ...]:
        soft, self.soft_bounds = self.soft_bounds, False
        positions = self.group(name, labels, DEVIATION_LIMIT, role="deviation")
        self.soft_bounds = soft
        self.standard_normals.append((name, positions))
        return positions

    def varied(
        self,
        name: str,
        start: float,
        lower: float | None = None,
        upper: float | None = None,
        *,
        fixed: bool = False,
        prior: Prior | None = None,
    ) -> Varied:
        """A parameter that may have blocks and deviations."""
        base = self.add(name, start, lower, upper, fixed=fixed, prior=prior)
        name = self.listed[base].name
        if name not in self._varied:
            form = self._varying.get(name)
            self._varied[name] = Varied(base) if form is None else self._with_changes(name, base, form)
        return self._varied[name]

    def _with_changes(self, name: str, base: Position, form: Varying) -> Varied:
        own, informed, blocks = self.listed[base], self.informed, []
        usual = (own.value, own.lower, own.upper) if form.rule == "replace" else (0.0, None, None)
        for first, last in form.blocks:
            self.informed = informed and first <= self._years[-1] and last >= self._years[0]
            blocks.append((first, last, self.add(f"{name}.block[{first}]", *usual)))
        self.informed = informed
        if form.deviation_years is None:
            return Varied(base, tuple(blocks), form.rule)
        first, last = form.deviation_years
        check_limit("parameters", last - first, "model")
        sd = self.add(f"{name}.deviation_sd", 0.2, 0.0, None, fixed=True)
        deviations = self.standard_normal(f"{name}.deviation", range(first, last + 1))
        return Varied(base, tuple(blocks), form.rule, first, deviations, sd, form.multiplies)

    def _chosen(self, usual: Scalar, choice: Parameter | float | None) -> Scalar:
        name = usual.name
        choice = Parameter() if choice is None else choice if isinstance(choice, Parameter) else Parameter(choice, True)
        if isinstance(choice.value, Sequence):
            raise InputError(f"parameter {name!r} is one number, but {len(choice.value)} values were given")
        if choice.prior and name in self._priors:
            raise InputError(f"parameter {name!r} has a prior both in parameters and in priors; keep one")
        prior = Prior("normal", *choice.prior) if choice.prior else self._priors.get(name, usual.prior)
        fixed, given = usual.fixed if choice.fixed is None else choice.fixed, usual.given or choice.value is not None
        value = usual.value if choice.value is None else choice.value
        lower = _bound(usual.lower if choice.lower is None else choice.lower)
        upper = _bound(usual.upper if choice.upper is None else choice.upper)
        if choice.fixed and not given:
            raise InputError(f"parameter {name!r} is fixed, so it needs a value")
        if fixed:  # bounds guide a search, and do not limit what can be assumed
            lower, upper = (None if end is None else pick(end, value) for pick, end in ((min, lower), (max, upper)))
        elif lower is not None and upper is not None and not lower < upper:
            raise InputError(f"parameter {name!r}: the lower bound {lower:g} is not below the upper {upper:g}")
        inside = min(max(value, value if lower is None else lower), value if upper is None else upper)
        inside = inside if lower is None else max(inside, lower)
        if given and inside != value:
            ends = " to ".join("none" if end is None else f"{end:g}" for end in (lower, upper))
            raise InputError(f"parameter {name!r}: the value {value:g} is outside its bounds, {ends}")
        return replace(usual, value=inside, lower=lower, upper=upper, fixed=fixed, prior=prior, given=given)

    def is_known(self, name: str) -> bool:
        """Whether some part has asked for a parameter of this name, or for one that goes by it."""
        return name in self._known or name in self._positions or name.startswith(UNUSED)

    def finish(self, count_fixed_priors: bool, notes: list[str]) -> tuple[Scalar, ...]:
        """All of them, once every name that the user gave is known to be one."""
        self.informed = True
        for name in self._choices:
            if name.startswith(UNUSED):
                self.add(name, None, fixed=True)
        for setting, names in (("parameters", self._choices), ("priors", self._priors), ("shared", self._first_names)):
            for name in names:
                if not self.is_known(name):
                    raise InputError(f"{setting}: {unknown_name('parameter', name, self._known)}")
                if setting != "shared" and self._first_names.get(name, name) != name:
                    raise InputError(f"{setting}: {name!r} is shared, and goes by {self._first_names[name]!r}")
        if unknown := [name for name in self._varying if name not in self._varied]:
            kind = "parameter of selectivity, retention or catchability"
            raise InputError(f"varying: {unknown_name(kind, unknown[0], self._varied)}")
        if self._lacking:
            raise InputError(f"these parameters have no default, so give them values: {', '.join(self._lacking)}")
        listed = list(self.listed)
        if idle := [at for at in sorted(self._uninformed) if _is_unconstrained(listed[at])]:
            notes.append(
                f"No data bear on these, so they keep their starts: {', '.join(listed[at].name for at in idle)}."
            )
        for position in idle:
            listed[position] = replace(listed[position], fixed=True)
        return tuple(_finished(one, count_fixed_priors) for one in listed)


def _bound(end: float | None) -> float | None:
    return end if end is not None and isfinite(end) else None


def _is_unconstrained(one: Scalar) -> bool:
    return not one.fixed and one.prior is None and one.role != "deviation"


def _finished(one: Scalar, count_fixed_priors: bool) -> Scalar:
    prior = one.prior if count_fixed_priors or not one.fixed else None
    has_range = one.lower is not None and one.upper is not None and one.lower < one.upper
    if prior and prior.form.endswith("beta") and not has_range:
        raise InputError(f"parameter {one.name!r}: a beta prior needs a lower and an upper bound")
    if prior and prior.form == "lognormal" and one.value <= 0:
        raise InputError(f"parameter {one.name!r}: a lognormal prior needs a value above 0")
    return replace(one, prior=prior, soft_bounds=one.soft_bounds and has_range and not one.fixed)
