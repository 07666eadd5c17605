"""What the parts of a state-space model share while it is put together: the stock, the parameters and the notes."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import inf, log, nan

import numpy as np

from yearclass._engine import parameters as named
from yearclass._engine.builder import Builder
from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE, Array, Keys, Mask
from yearclass._engine.state_space.structure.pooling import Pooling
from yearclass._spec import Spec
from yearclass._spec.cells import places
from yearclass.components.state_space import in_full
from yearclass.data import Stock
from yearclass.data.labels import runs
from yearclass.exceptions import InputError, unknown_name


class Draft:
    """Every method that adds parameters gives their keys. Their starts are NaN, to be worked out from the data."""

    def __init__(self, spec: Spec, stock: Stock) -> None:
        self.spec, self.stock = spec, stock
        self.years, self.ages = stock.years, stock.ages.tolist()
        self.notes: list[str] = []
        self.pooling: dict[str, Pooling] = {}
        self.totals: list[records.Total] = []
        self.log_ratios: list[tuple[int, Mask]] = []
        """For each series of them so far, the key of the SD of its total, and its years."""
        self.selectivities: dict[str, records.Selectivity] = {}
        self.parameters = named.Parameters(Builder())
        self._first_of = {name: group[0] for group in spec.shared for name in group}
        self._keys: dict[str, int] = {}
        self._met: set[str] = set()

    def add(
        self,
        name: str,
        labels: Sequence[object] | None = None,
        *,
        value: float | None = None,
        start: float | None = None,
        lower: float = -inf,
        upper: float = inf,
        role: named.Role = "coefficient",
    ) -> list[int]:
        """One parameter, or a group named name[label]. With a `value` it is held there, and not just started."""
        names = [name] if labels is None else [f"{name}[{label}]" for label in labels]
        slots, fixed = self.parameters.slots, value is not None
        start = value if value is not None else nan if start is None else start
        if self._first_of.keys().isdisjoint(names):
            self.parameters.add(name, start, labels=labels, lower=lower, upper=upper, fixed=fixed, role=role)
            return list(range(len(slots) - len(names), len(slots)))
        if fixed:
            raise InputError(f"shared: {name!r} is given a number, so it cannot be shared; estimate it instead")
        self._met.update(names)
        keys = []
        for element in names:
            if (first := self._first_of.get(element, element)) not in self._keys:
                self._keys[first] = len(slots)
                self.parameters.add(first, start, lower=lower, upper=upper, role=role)
            keys.append(self._keys[first])
            if element != first:
                self.parameters.add_synonym(element, keys[-1])
        self.parameters.by_name[name] = list(dict.fromkeys(keys))
        return keys

    def setting(self, name: str, setting: float | str, role: named.Role, *, logged: bool = False) -> int:
        """A parameter that a component gives as a number or as "estimate"."""
        value = None if isinstance(setting, str) else log(setting) if logged else setting
        return self.add(name, value=value, role=role)[0]

    def of_two_names(self, usual: str, as_in_sam: str, value: float | None, role: named.Role) -> int:
        """A parameter that answers to both. It is listed by its `usual` name, unless the model speaks as SAM does."""
        is_sams = self.spec.log_parameters or as_in_sam in self._first_of
        name, other = (as_in_sam, usual) if is_sams and usual not in self._first_of else (usual, as_in_sam)
        if usual in self.spec.parameters and as_in_sam in self.spec.parameters:
            raise InputError(f"parameters: {usual!r} and {as_in_sam!r} are one parameter; keep one of them")
        (key,) = self.add(name, value=value, role=role)
        self.parameters.add_synonym(other, key)
        return key

    def by_breaks(self, name: str, breaks: Sequence[int], ages: Sequence[int], role: named.Role) -> Keys:
        """A key for each of `ages`: a new parameter begins at each of the `breaks`."""
        if wrong := [age for age in breaks if age not in ages or age == min(ages)]:
            raise InputError(
                f"{name}: a new group cannot begin at age {wrong[0]}; "
                + (f"choose from {runs(sorted(ages)[1:])}" if len(ages) > 1 else "there is only one to give a value to")
            )
        keys = self.add(name, [min(ages), *breaks] if breaks else None, role=role)
        return np.array([keys[bisect_right(breaks, age)] for age in ages], dtype=np.intp)

    def by_groups(
        self,
        name: str,
        groups: tuple[int | tuple[int, ...], ...] | None,
        ages: Sequence[int],
        role: named.Role = "coefficient",
    ) -> Keys:
        """A key for each of `ages`, and NONE for one in no group. Without `groups` all share."""
        if groups is None:
            return np.full(len(ages), self.add(name, role=role)[0], dtype=np.intp)
        full = in_full(groups)
        require_ages(name, (age for group in full for age in group), ages)
        keys = self.add(name, [group[0] for group in full], role=role)
        key_of = {age: key for group, key in zip(full, keys, strict=True) for age in group}
        return np.array([key_of.get(age, NONE) for age in ages], dtype=np.intp)

    def table(self, values: Array | None) -> Array:
        """Biology, with NaN for a table that the stock lacks."""
        return np.full((len(self.years), len(self.ages)), nan) if values is None else values

    def require(self, values: Array | None, what: str, purpose: str, needed: Mask | bool = True) -> Array:
        """A table that `purpose` cannot do without in the `needed` cells."""
        if values is None or np.isnan(values).all():
            raise InputError(f"{purpose} needs {what}, and the stock has none")
        if (gaps := np.isnan(values) & needed).any():
            raise InputError(f"{purpose} needs {what}, which is missing in {places(self.years, gaps, self.ages)}")
        return values

    def finish(self, unfitted: Iterable[str]) -> records.Parameters:
        """All the parameters, with the user's choices. Those of the `unfitted` series have nothing to apply to."""
        parameters, gone = self.parameters, tuple(f"{name}." for name in unfitted)
        for name in self._first_of:
            if name not in self._met and not name.startswith(gone):
                single = [known for known in parameters.by_name if len(parameters.find(known)) == 1 and known != name]
                raise InputError(f"shared: {unknown_name('parameter', name, single)}")
        chosen = {self._first_of.get(name, name): choice for name, choice in self.spec.parameters.items()}
        if len(chosen) < len(self.spec.parameters):
            raise InputError("parameters: two of the names stand for one shared parameter; keep one of them")
        parameters.apply(
            {name: one for name, one in chosen.items() if name in parameters.by_name or not name.startswith(gone)}
        )
        slots = parameters.slots
        start, lower, upper, mean, sd = np.array(
            [(slot.value, slot.lower, slot.upper, *(slot.prior or (0.0, inf))) for slot in slots]
        ).T.copy()
        priors = np.isfinite(sd).any()
        return records.Parameters(
            names=tuple(slot.name for slot in slots),
            start=start,
            lower=lower,
            upper=upper,
            held=np.array([slot.fixed for slot in slots]),
            prior_mean=mean if priors else None,
            prior_sd=sd if priors else None,
        )


def require_ages(place: str, given: Iterable[int], ages: Sequence[int]) -> None:
    if wrong := [age for age in given if age not in ages]:
        choices = f"its ages are {runs(ages)}" if ages else "it is a total, with no ages"
        raise InputError(f"{place}: there is no age {wrong[0]}; {choices}")
