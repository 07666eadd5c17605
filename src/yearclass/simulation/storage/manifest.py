"""The record of a design, which gives stored rows their meaning."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from hashlib import blake2b
from pathlib import Path
from typing import Any, Final, NamedTuple, Self, TypeVar

import msgspec
import numpy as np

from yearclass import __version__
from yearclass.exceptions import InputError
from yearclass.simulation.storage.blocks import Key, Label, key_of, quantity_columns

SWEEP: Final = "yearclass sweep"
CLOSED_LOOP: Final = "yearclass closed loop"
FORMAT_VERSION = 2  # version 1 had no additions


class Words(NamedTuple):
    """What messages and columns call the parts of one kind of design."""

    whole: str
    truth: str
    tested: str
    rows: str


WORDS: dict[str, Words] = {
    SWEEP: Words("sweep", "world", "estimator", "fits"),
    CLOSED_LOOP: Words("closed loop", "operating model", "procedure", "replicates"),
}

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class ScenarioRecord(msgspec.Struct, frozen=True):
    """The truth and each estimator are given by their fingerprints."""

    labels: dict[str, Label]
    world: str
    estimators: dict[str, str]


class QuantityRecord(msgspec.Struct, frozen=True):
    definition: str
    scored: bool


class Design(msgspec.Struct, frozen=True):
    scenarios: list[ScenarioRecord]
    quantities: dict[str, QuantityRecord]
    level: float | None


class Manifest(msgspec.Struct, frozen=True, kw_only=True, dict=True, omit_defaults=True):
    """`description` gives each estimator in words, and `about` what else a reader of the rows needs."""

    format: str
    format_version: int
    package_version: str
    seed: int
    description: dict[str, str]
    design: Design
    about: dict[str, Any] = {}

    @classmethod
    def new(cls, kind: str, seed: int, description: dict[str, str], design: Design, **about: object) -> Self:
        return cls(
            format=kind,
            format_version=FORMAT_VERSION,
            package_version=__version__,
            seed=seed,
            description=description,
            design=design,
            about=about,
        )

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            found = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
            known = found.get("format") in (SWEEP, CLOSED_LOOP)
            if known and found.get("format_version") in range(1, FORMAT_VERSION + 1):
                return msgspec.convert(found, cls)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"{path} is not the manifest of a sweep: {error}") from None
        if not known:
            raise InputError(f"{path} is not the manifest of a sweep")
        raise InputError(
            f"{path} has format version {found.get('format_version')!r}, and this yearclass reads up to "
            f"{FORMAT_VERSION}; install a newer one"
        )

    def encoded(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"

    @cached_property
    def digest(self) -> str:
        return blake2b(msgspec.json.encode([self.package_version, self.seed, self.design]), digest_size=12).hexdigest()

    @property
    def words(self) -> Words:
        return WORDS[self.format]

    @cached_property
    def scenarios(self) -> dict[Key, ScenarioRecord]:
        return {key_of(scenario.labels): scenario for scenario in self.design.scenarios}

    @cached_property
    def measures(self) -> list[str]:
        """The columns of the quantities."""
        scored = {label: record.scored for label, record in self.design.quantities.items()}
        return quantity_columns(scored, self.design.level is not None)

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        """A column of each label, with a value for each scenario. It has one type: text, if any of its labels is."""
        scenarios = self.design.scenarios
        columns = {name: np.array([one.labels[name] for one in scenarios]) for name in scenarios[0].labels}
        return {name: values.astype(object) if values.dtype.kind == "U" else values for name, values in columns.items()}

    @cached_property
    def positions(self) -> dict[Key, int]:
        return {key: position for position, key in enumerate(self.scenarios)}

    def keys(self, scenario: Key, estimators: Sequence[str], replicates: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that say which fit a row is, for each estimator in turn."""
        first, size = self.positions[scenario], len(estimators) * len(replicates)
        return {name: values[first : first + 1].repeat(size) for name, values in self.labels.items()} | {
            self.words.tested: np.array(estimators, dtype=object).repeat(len(replicates)),
            "replicate": np.tile(replicates, len(estimators)),
        }

    def merged(self, later: "Manifest") -> "Manifest":
        """Every scenario, estimator and quantity of the two, as `later` defines them."""
        scenarios = []
        for key, record in _union(self.scenarios, later.scenarios).items():
            earlier = self.scenarios.get(key, record).estimators
            scenarios.append(msgspec.structs.replace(record, estimators=_union(earlier, record.estimators)))
        return msgspec.structs.replace(
            later,
            description=self.description | later.description,
            about=self.about
            | {
                name: _union(self.about.get(name, {}), value) if isinstance(value, dict) else value
                for name, value in later.about.items()
            },
            design=Design(scenarios, _union(self.design.quantities, later.design.quantities), later.design.level),
        )


def place_of(labels: Mapping[str, Label]) -> str:
    return "scenario " + ", ".join(f"{name}={value}" for name, value in labels.items()) if labels else "the scenario"


def _union(earlier: dict[_Key, _Value], later: dict[_Key, _Value]) -> dict[_Key, _Value]:
    """In the order of `later` if that has them all, so that a folder reads as if it had been run at once."""
    return later if later.keys() >= earlier.keys() else earlier | later
