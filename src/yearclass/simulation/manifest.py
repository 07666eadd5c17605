"""The record of a sweep's design, which gives stored rows their meaning."""

from functools import cached_property
from hashlib import blake2b
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from yearclass.exceptions import InputError
from yearclass.simulation.blocks import quantity_columns

FORMAT, FORMAT_VERSION = "yearclass sweep", 1

Label = str | bool | int | float


class ScenarioRecord(msgspec.Struct, frozen=True):
    """The world and each estimator are given by their fingerprints."""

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


class Manifest(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """`description` is for people, and is never compared."""

    format: str
    format_version: int
    package_version: str
    seed: int
    description: dict[str, str]
    design: Design

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            found = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
            if found.get("format") == FORMAT and found.get("format_version") == FORMAT_VERSION:
                return msgspec.convert(found, cls)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"{path} is not the manifest of a sweep: {error}") from None
        if found.get("format") != FORMAT:
            raise InputError(f"{path} is not the manifest of a sweep")
        raise InputError(
            f"{path} has format version {found.get('format_version')!r}, and this yearclass reads {FORMAT_VERSION}"
        )

    def encoded(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"

    @cached_property
    def digest(self) -> str:
        return blake2b(msgspec.json.encode([self.package_version, self.seed, self.design]), digest_size=12).hexdigest()

    @cached_property
    def measures(self) -> list[str]:
        """The columns of the quantities."""
        scored = {label: record.scored for label, record in self.design.quantities.items()}
        return quantity_columns(scored, self.design.level is not None)

    def keys(self, scenario: int, replicates: np.ndarray) -> dict[str, np.ndarray]:
        """The columns that say which fit a row is, for each estimator of a scenario in turn."""
        estimators = np.array(list(self.design.scenarios[scenario].estimators), dtype=object)
        size = len(estimators) * len(replicates)
        return {name: values[scenario : scenario + 1].repeat(size) for name, values in self._labels.items()} | {
            "estimator": estimators.repeat(len(replicates)),
            "replicate": np.tile(replicates, len(estimators)),
        }

    def difference(self, other: "Manifest") -> str | None:
        """The first way in which `other` is not this sweep."""
        ours, theirs = self.design, other.design
        facts: list[tuple[str, Any, Any]] = [
            ("version of yearclass", self.package_version, other.package_version),
            ("seed", self.seed, other.seed),
            ("number of scenarios", len(ours.scenarios), len(theirs.scenarios)),
            ("list of quantities", list(ours.quantities), list(theirs.quantities)),
            ("level of intervals", ours.level, theirs.level),
        ]
        parts: list[tuple[str, Any, Any]] = [
            (f"quantity {label!r}", record, theirs.quantities.get(label)) for label, record in ours.quantities.items()
        ]
        for old, new in zip(ours.scenarios, theirs.scenarios, strict=False):
            facts += [
                ("scenario", old.labels, new.labels),
                ("list of estimators", [*old.estimators], [*new.estimators]),
            ]
            parts.append((f"world in {place_of(old.labels)}", old.world, new.world))
            parts += [(f"estimator {name!r}", one, new.estimators.get(name)) for name, one in old.estimators.items()]
        differences = [f"its {what} is {old}, not {new}" for what, old, new in facts if old != new]
        differences += [f"its {what} is defined differently" for what, old, new in parts if old != new]
        return differences[0] if differences else None

    @cached_property
    def _labels(self) -> dict[str, np.ndarray]:
        """A column has one type: text, if any of its labels is."""
        scenarios = self.design.scenarios
        columns = {name: np.array([one.labels[name] for one in scenarios]) for name in scenarios[0].labels}
        return {name: values.astype(object) if values.dtype.kind == "U" else values for name, values in columns.items()}


def place_of(labels: Any) -> str:
    return "scenario " + ", ".join(f"{name}={value}" for name, value in labels.items()) if labels else "the scenario"
