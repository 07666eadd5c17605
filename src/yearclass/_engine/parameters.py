"""The parameters of a model: their names, defaults and bounds, and what the user changes in them."""

from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from yearclass._engine.builder import Builder, Table
from yearclass._limits import check_limit
from yearclass.components.parameters import Parameter
from yearclass.exceptions import InputError, unknown_name

# "error" parameters describe observation errors; "process" ones describe the density of the "deviation" ones.
Role = Literal["coefficient", "deviation", "error", "process"]


class Slot(msgspec.Struct, gc=False):
    """One parameter. `given` says that the user chose its value, so the data must not move its start.

    `usual` is the model's own starting value. One that `waits` is held until the others are near their optimum.
    """

    name: str
    table: Table
    value: float
    lower: float
    upper: float
    fixed: bool
    role: Role
    usual: float = 0.0
    given: bool = False
    waits: bool = False
    prior: tuple[float, float] | None = None


class Parameters:
    """Every parameter, fixed ones too, in the builder's order. `by_name` has their positions, and groups'.

    A parameter may also answer to a second name, which is a key of `synonyms`.
    """

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.slots: list[Slot] = []
        self.by_name: dict[str, int | Sequence[int]] = {}
        self.synonyms: dict[str, int] = {}

    def add(
        self,
        name: str,
        value: ArrayLike = 0.0,
        *,
        labels: Iterable[object] | None = None,
        lower: float = -inf,
        upper: float = inf,
        fixed: bool = False,
        role: Role = "coefficient",
    ) -> Table:
        """One parameter or, with `labels`, a group named name[label]."""
        labels = labels.tolist() if isinstance(labels, np.ndarray) else labels
        names = [name] if labels is None else [f"{name}[{label}]" for label in labels]
        check_limit("parameters", len(self.slots) + len(names), "model")
        if name in self.by_name:
            raise InputError(f"two parameters would be named {name!r}: rename a fleet or survey")
        table = self.builder.parameter(len(names))
        values = [value] * len(names) if isinstance(value, float) else value
        values = values if isinstance(values, list) else np.full(len(names), values, dtype=float).tolist()
        slots, positions = self.slots, range(len(self.slots), len(self.slots) + len(names))
        for element, cell, start in zip(names, table.each_row(), map(float, values), strict=True):
            least, most = start if start < lower else lower, start if start > upper else upper
            slots.append(Slot(element, cell, start, least, most, fixed, role, start, fixed))
        self.by_name.update(zip(names, positions, strict=True))
        self.by_name[name] = positions
        return table

    def setting(
        self, name: str, setting: float | str, start: float, *, log: bool = False, role: Role, **bounds: float
    ) -> Table:
        """A parameter that a component gives as a number (fixed) or as "estimate"; all numbers on the natural scale."""
        fixed = not isinstance(setting, str)
        scale = np.log if log else float
        limits = {side: float(scale(bound)) for side, bound in bounds.items()}
        value = scale(float(setting) if fixed else start)
        return self.add(
            name, value, lower=limits.get("lower", -inf), upper=limits.get("upper", inf), fixed=fixed, role=role
        )

    def add_synonym(self, name: str, position: int) -> None:
        self.by_name[name] = self.synonyms[name] = position

    def find(self, name: str) -> list[Slot]:
        """A parameter, or all of a group."""
        if name not in self.by_name:
            raise unknown_name("parameter", name, self.by_name)
        return [self.slots[position] for position in positions_in(self.by_name[name])]

    def apply(self, choices: Mapping[str, Parameter | float]) -> None:
        """The user's choices: those for groups first, so that one element can differ from its group."""
        for name in sorted(choices, key=lambda name: -len(self.find(name))):
            choice, slots = choices[name], self.find(name)
            if not isinstance(choice, Parameter):
                choice = Parameter(value=choice, fixed=True)
            values = choice.value if isinstance(choice.value, Sequence) else (choice.value,) * len(slots)
            if len(values) != len(slots):
                raise InputError(f"parameter {name!r} has {len(slots)} elements, but {len(values)} values were given")
            for slot, value in zip(slots, values, strict=True):
                _change(slot, choice, value)


def positions_in(entry: int | Sequence[int]) -> list[int]:
    """Of an entry of `by_name`."""
    return [entry] if isinstance(entry, int) else list(entry)


def _change(slot: Slot, choice: Parameter, value: float | None) -> None:
    slot.lower = slot.lower if choice.lower is None else choice.lower
    slot.upper = slot.upper if choice.upper is None else choice.upper
    slot.prior = choice.prior or slot.prior
    if not slot.lower < slot.upper:
        raise InputError(
            f"parameter {slot.name!r}: the lower bound {slot.lower:g} is not below the upper {slot.upper:g}"
        )
    if value is not None:
        slot.value, slot.given = value, True
    if choice.fixed is not None:
        slot.fixed = choice.fixed
    if choice.fixed and not slot.given:
        raise InputError(f"parameter {slot.name!r} is fixed, so it needs a value")
    if slot.fixed:  # the model's own bounds guide its search, and do not limit what can be assumed
        slot.lower = min(slot.lower, slot.value) if choice.lower is None else slot.lower
        slot.upper = max(slot.upper, slot.value) if choice.upper is None else slot.upper
    if slot.given and not slot.lower <= slot.value <= slot.upper:
        raise InputError(
            f"parameter {slot.name!r}: the value {slot.value:g} is outside its bounds, {slot.lower:g} to {slot.upper:g}"
        )
    slot.value = min(max(slot.value, slot.lower), slot.upper)
