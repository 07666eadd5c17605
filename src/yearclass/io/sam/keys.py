"""SAM's keys, which index its parameter vectors, as groups of ages and the names of our parameters."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from yearclass.components.state_space import Factor
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.sam.entries import NONE


@dataclass(frozen=True)
class Fixed:
    """An element of one of SAM's parameter vectors that is held at a value, and where that is said."""

    vector: str
    index: int
    value: float
    place: str


class Keys:
    """The names that each element of each vector goes by, and in `fixed` the values of those that are held."""

    def __init__(self) -> None:
        self.names: dict[str, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        self.fixed: dict[str, float] = {}
        self.conversions: dict[tuple[str, int], Callable[[float], float]] = {}
        """From the value of an element to that of our parameter, where they differ."""
        self._unused = count(NONE - 1, -1)

    def unused(self) -> int:
        """A key that no file has."""
        return next(self._unused)

    def count(self, vector: str) -> int:
        return len(self.names[vector])

    def add(self, vector: str, key: int, name: str) -> None:
        """A parameter without a key is 0."""
        if key == NONE:
            self.fixed[name] = 0.0
        else:
            self.names[vector][key].append(name)

    def append(self, vector: str, name: str) -> None:
        self.add(vector, self.count(vector), name)

    def breaks(self, vector: str, name: str, keys: Mapping[int, int]) -> tuple[int, ...]:
        """The ages at which the key changes."""
        ages = list(keys)
        firsts = [age for position, age in enumerate(ages) if not position or keys[age] != keys[ages[position - 1]]]
        for age in firsts:
            self.add(vector, keys[age], f"{name}[{age}]" if len(firsts) > 1 else name)
        return tuple(firsts[1:])

    def groups(
        self, vector: str, name: str, keys: Mapping[int, int], *, zero_without: bool = False
    ) -> tuple[int | tuple[int, ...], ...]:
        """The ages of each key. Those without one are left out, or with `zero_without` are a group held at 0."""
        found: dict[int, list[int]] = defaultdict(list)
        for age, key in keys.items():
            if key != NONE or zero_without:
                found[key].append(age)
        for key, ages in found.items():
            self.add(vector, key, f"{name}[{ages[0]}]")
        return tuple(ages[0] if len(ages) == 1 else tuple(ages) for ages in found.values())

    def factors(
        self, vector: str, name: str, cells: Mapping[tuple[int, int], int], ages: Sequence[int]
    ) -> tuple[Factor, ...]:
        """The cells (year, age) of each key, as blocks of years that have the same ages."""
        by_year: dict[tuple[int, int], list[int]] = defaultdict(list)
        for (year, age), key in sorted(cells.items()):
            if key != NONE:
                by_year[key, year].append(age)
        blocks: dict[tuple[int, tuple[int, ...]], list[int]] = defaultdict(list)
        for (key, year), some in by_year.items():
            blocks[key, tuple(some)].append(year)
        found = [
            Factor(tuple(years), None if list(some) == list(ages) else some) for (_, some), years in blocks.items()
        ]
        firsts = [min(years) for years in blocks.values()]
        for (key, _), factor, first in zip(blocks, found, firsts, strict=True):
            self.add(vector, key, f"{name}[{factor.label(first)}]")
        if len(found) > 1 and all(len(one.years or ()) == 1 and one.ages == found[0].ages for one in found):
            return (Factor(tuple(firsts), found[0].ages, each_year=True),)
        return tuple(found)

    def fix(self, row: Fixed) -> None:
        in_use = {vector: keys for vector, keys in self.names.items() if keys}
        if row.vector not in in_use:
            raise InputError(f"{row.place}: in this model, {unknown_name('parameter', row.vector, in_use)}")
        if row.index not in (keys := in_use[row.vector]):
            raise InputError(
                f"{row.place}: {row.vector} has no element {row.index}; they are counted from 0, and the last is "
                f"{max(keys)}"
            )
        try:
            self.fixed[keys[row.index][0]] = self.conversions.get((row.vector, row.index), float)(row.value)
        except ValueError:
            raise InputError(f"{row.place}: {row.vector} is a correlation, and cannot be {row.value:g}") from None

    def tie(self, vector: str, key: int, other: int) -> None:
        """Make two elements one parameter."""
        if self.conversions.get((vector, key)) != self.conversions.get((vector, other)):
            raise InputError(f"{vector}: yearclass cannot make its elements {key} and {other} one parameter")
        self.names[vector][key] += self.names[vector].pop(other)

    def shared(self) -> list[list[str]]:
        """The names that stand for one parameter."""
        return [names for keys in self.names.values() for names in keys.values() if len(names) > 1]
