"""What the front end reads of a model. `Model` itself lies above it, and says what each setting means."""

from collections.abc import Mapping, Sequence
from typing import Literal, Protocol

from yearclass._spec.records import Errors
from yearclass.components.parameters import Parameter
from yearclass.components.terms import Term


class Weighted(Protocol):
    @property
    def weights(self) -> Mapping[str, float]: ...
    @property
    def exclude(self) -> Sequence[str]: ...


class Settings(Weighted, Protocol):
    """Those of every model."""

    @property
    def catchability(self) -> Mapping[str, Sequence[Term]]: ...
    @property
    def errors(self) -> Mapping[str, Errors] | str: ...
    @property
    def zeros(self) -> Literal["count", "omit", "refuse"]: ...
    @property
    def blank_ages(self) -> Mapping[str, str]: ...
    @property
    def screen(self) -> bool: ...
    @property
    def minimum_sd(self) -> float | None: ...
    @property
    def parameters(self) -> Mapping[str, float | Parameter]: ...
    @property
    def laplace(self) -> bool: ...
    @property
    def starts(self) -> int: ...
    @property
    def seed(self) -> int: ...


def weights_of(model: Weighted) -> dict[str, float]:
    """Those that the model gives, with 0 for what it excludes."""
    return {**model.weights, **dict.fromkeys(model.exclude, 0.0)}


def left_out_names(model: Weighted) -> set[str]:
    return {name for name, weight in weights_of(model).items() if weight == 0}
