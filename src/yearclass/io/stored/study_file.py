"""Study files: a sweep in TOML. Its scenarios are every combination of the levels of its factors."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import msgspec

from yearclass.components.base import convert
from yearclass.data import Stock
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.io.any_model import read_model
from yearclass.io.cells.text import PathLike, decode, existing, read_bytes
from yearclass.io.detect import read
from yearclass.io.stored.functions import Settings, file_function
from yearclass.io.stored.model_file import checked_version, model_from, model_mapping, parse_toml
from yearclass.io.stored.saved_fit import load
from yearclass.models.base import Model
from yearclass.simulation.example import example
from yearclass.simulation.job import Estimator, Vectorised, World
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.storage.manifest import place_of
from yearclass.simulation.sweep import Scenario, Sweep

VERSION = 2
MOST_SCENARIOS = 100_000


class _World(msgspec.Struct, forbid_unknown_fields=True):
    stock: str | None = None
    fitted: Settings | str | None = None
    model: Settings | None = None
    process: bool = False
    function: str | None = None
    arguments: Settings = {}


class _Function(msgspec.Struct, forbid_unknown_fields=True):
    function: str
    arguments: Settings = {}
    vectorised: bool = False


class _Quantity(msgspec.Struct, forbid_unknown_fields=True):
    of: str | None = None
    function: str | None = None
    year: int | None = None
    age: int | None = None
    scored: bool = True


class _File(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    title: str | None = None
    replicates: Annotated[int, msgspec.Meta(ge=1)] = 100
    seed: int = 0
    level: float | None = None
    quantities: list[str] | Settings = msgspec.field(default_factory=lambda: ["ssb", "fbar"])
    world: Settings = {}
    factors: dict[str, Annotated[dict[str, Settings], msgspec.Meta(min_length=1)]] = {}
    estimators: dict[str, Settings | str]


@dataclass(frozen=True)
class StudyFile:
    """`notes` say what was assumed in reading its stocks."""

    title: str
    replicates: int
    sweep: Sweep
    notes: tuple[str, ...]


def read_study(path: PathLike, *, allow_code: bool = False) -> StudyFile:
    """The simulation study in a study file. Its `sweep` is the `Sweep`.

    Parameters
    ----------
    path
        The TOML file. Paths in it are relative to it.
    allow_code
        Whether it may name Python functions, which are then run.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("study.toml").write_text("world = {stock = 'example', fitted = {}} \\n estimators.vpa.model = 'vpa'")
    >>> len(yc.read_study("study.toml").sweep.run(2))
    2
    """
    found = existing(path)
    content = parse_toml(decode(read_bytes(found), found, None, []), found)
    stated = content.pop("version", VERSION)  # released study files may spell it 1.0
    checked_version(int(stated) if stated in range(1, VERSION + 1) else stated, VERSION, str(found))
    file, reader = convert(content, _File, str(found)), _Reader(found.parent, allow_code)
    with within(str(found)):
        estimators = {name: reader.estimator(one, f"estimators.{name}") for name, one in file.estimators.items()}
        named = file.quantities if isinstance(file.quantities, dict) else {name: name for name in file.quantities}
        quantities = {label: reader.quantity(one, f"quantities.{label}") for label, one in named.items()}
        sweep = Sweep(_scenarios(file, reader), estimators, quantities, seed=file.seed, level=file.level)
    notes = tuple(f"{name}: {note}" for name, stock in reader.stocks.items() for note in stock.notes)
    return StudyFile(file.title or found.stem, file.replicates, sweep, notes)


def _scenarios(file: _File, reader: "_Reader") -> Iterator[Scenario]:
    if (count := math.prod(map(len, file.factors.values()))) > MOST_SCENARIOS:
        raise InputError(f"the factors make {count:,} scenarios, which is past the limit of {MOST_SCENARIOS:,}")
    for levels in product(*file.factors.values()):
        labels, settings, names = dict(zip(file.factors, levels, strict=True)), file.world, list(file.estimators)
        for factor, level in labels.items():
            changes, place = dict(file.factors[factor][level]), f"factors.{factor}.{level}"
            allowed = convert(changes.pop("estimators", names), list[str], f"{place}.estimators")
            for name in set(allowed) - file.estimators.keys():
                raise InputError(f"{place}: {unknown_name('estimator', name, file.estimators)}")
            convert(changes, _World, place)
            settings, names = _merged(settings, changes), [name for name in names if name in allowed]
        with within(place_of(labels) if labels else "world"):
            world = reader.world(convert(settings, _World, "world"))
        yield Scenario(labels, world, names)


class _Reader:
    """Reads each stock, and fits each model, once."""

    def __init__(self, folder: Path, allow_code: bool) -> None:
        self.folder, self.allow_code = folder, allow_code
        self.stocks: dict[str, Stock] = {}
        self.fits: dict[tuple[Model | str, str | None], Fit] = {}

    def estimator(self, given: Settings | str, place: str) -> Estimator:
        if isinstance(given, str):
            return read_model(self.folder / given)
        if "function" not in given:
            return model_from(given, place)
        named = convert(given, _Function, place)
        function = self.function(named.function, named.arguments)
        return Vectorised(function) if named.vectorised else function

    def quantity(self, given: object, place: str) -> Quantity:
        one = convert({"of": given} if isinstance(given, str) else given, _Quantity, place)
        with within(place):
            if (one.of is None) == (one.function is None):
                raise InputError("give either `of`, a name, or `function`")
            of = str(one.of) if one.function is None else self.function(one.function, {})
            return Quantity(of, year=one.year, age=one.age, scored=one.scored)

    def world(self, given: _World) -> World:
        if given.function is not None:
            if given != _World(function=given.function, arguments=given.arguments):
                raise InputError("a world that is a function takes only `arguments`")
            return self.function(given.function, given.arguments)
        if given.arguments or (given.process and given.fitted is None):
            raise InputError("`arguments` needs `function`, and `process` needs `fitted`")
        if given.fitted is None:
            if given.model is None:
                raise InputError("give `model` with every parameter, `fitted` to take them from a fit, or `function`")
            return OperatingModel(model_from(given.model, "model"), self.stock(given.stock))
        fit = self.fit(given.fitted, given.stock)
        world = OperatingModel.from_fit(fit, process=given.process)
        return world if given.model is None else _changed(world, fit, given.model, given.process)

    def stock(self, name: str | None) -> Stock:
        if name is None:
            raise InputError('give `stock`: a path, or "example"')
        if name not in self.stocks:
            self.stocks[name] = example() if name == "example" else read(self.folder / name)
        return self.stocks[name]

    def fit(self, given: Settings | str, stock: str | None) -> Fit:
        key = given if isinstance(given, str) else model_from(given, "fitted"), stock
        if isinstance(given, str) and stock is not None:
            raise InputError("a saved fit has its own stock, so leave out `stock`")
        if key not in self.fits:
            self.fits[key] = load(self.folder / key[0]) if isinstance(key[0], str) else key[0].fit(self.stock(stock))
        if not (fit := self.fits[key]).converged:
            raise InputError(f"fitted: the fit did not converge, so it cannot be the truth. {fit.status.message}")
        return fit

    def function(self, named: str, arguments: Settings) -> Callable[[Any], Any]:
        return file_function(named, arguments, self.folder, self.allow_code)


def _changed(world: OperatingModel, fit: Fit, changes: Settings, process: bool) -> OperatingModel:
    """The fitted world under another model. Estimates stay for each parameter that it neither fixes nor names."""
    named = model_from({"parameters": changes.get("parameters", {})}, "model").parameters
    model = model_from(_merged(model_mapping(fit.model), changes), "model").replace(parameters=named)
    parameters = model.problem(fit.stock).fitter.parameters
    unset = {slot.name for slot in parameters.slots if not (slot.fixed and slot.given)}
    unset -= {parameters.names[position] for name in named for position in parameters.find(name)}
    estimates = {name: value for name, value in world.model.parameters.items() if name in unset}
    return OperatingModel.derived(model.replace(parameters=estimates | named), fit, changes, process=process)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    """Tables merge key by key, except a component that states its `type`, which replaces the one before."""
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict) and "type" not in value
        merged[key] = _merged(base[key], value) if both else value
    return merged


@contextmanager
def within(place: str) -> Iterator[None]:
    """Begin any error with the place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
