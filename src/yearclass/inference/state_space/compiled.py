"""What is compiled for a state-space model, and serves all stocks that differ only in their observed values."""

from threading import Lock
from weakref import WeakKeyDictionary

from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.parameters import Parameters
from yearclass._engine.state_space.marginal import Marginal
from yearclass._engine.state_space.records import Structure
from yearclass._engine.state_space.structure.build import Built
from yearclass._engine.state_space.tables import Tables

MOST_SPARE = 8


class Compiled:
    """Each part is made when it is first needed. No result depends on what was used before."""

    def __init__(self) -> None:
        self.parameters: ParameterSet | None = None
        self._tables: dict[tuple[int, int], tuple[Tables, Lock]] = {}
        self._spare: list[Marginal] = []

    def tables(self, structure: Structure) -> tuple[Tables, Lock]:
        """The tables, and the lock by which threads take turns at them."""
        if structure.fbar_ages not in self._tables:
            self._tables[structure.fbar_ages] = Tables(structure), Lock()
        return self._tables[structure.fbar_ages]

    def lend(self, structure: Structure) -> Marginal:
        """The objective for these observations, with working memory that nothing else is using."""
        try:
            marginal = self._spare.pop()
        except IndexError:
            return Marginal(structure)
        if marginal.structure is not structure:
            marginal.load(structure)
        return marginal

    def take_back(self, marginal: Marginal) -> None:
        if len(self._spare) < MOST_SPARE:
            self._spare.append(marginal)


_COMPILED: WeakKeyDictionary[Parameters, Compiled] = WeakKeyDictionary()


def compiled(built: Built) -> Compiled:
    return _COMPILED.setdefault(built.parameters, Compiled())
