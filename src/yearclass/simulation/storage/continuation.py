"""Whether a run may add rows to a folder: it may if all that the two have in common is defined alike."""

from collections.abc import Iterator
from itertools import chain

from yearclass.exceptions import InputError
from yearclass.simulation.storage.fingerprint import alike
from yearclass.simulation.storage.folder import Folder
from yearclass.simulation.storage.manifest import Manifest, place_of


def check_continuation(folder: Folder, run: Manifest) -> None:
    """Refuse a run whose rows would not belong with those of the folder."""
    stored = folder.manifest
    kind, _, who, _ = stored.words
    if stored.package_version != run.package_version:
        raise InputError(
            f"{folder.path} was written by yearclass {stored.package_version}, whose results may differ from those of "
            f"{run.package_version}. It can be read, but not continued. Choose another folder."
        )
    if difference := next(chain(_differences(stored, run), _redefinitions(stored, run)), None):
        raise InputError(f"{folder.path} holds another {kind}: {difference}. Choose another folder.")
    for key in stored.scenarios.keys() & run.scenarios.keys():
        for name, new in run.scenarios[key].estimators.items():
            if not alike(stored.scenarios[key].estimators.get(name, new), new):
                raise InputError(
                    f"{folder.path} holds another {kind}: its {who} {name!r} is defined differently. "
                    f"Choose another folder, or give the changed {who} a new name."
                )


def _differences(stored: Manifest, run: Manifest) -> Iterator[str]:
    if stored.format != run.format:
        yield f"this is a {run.words.whole}"
    facts = [
        ("seed", stored.seed, run.seed),
        ("number of years", stored.about.get("years"), run.about.get("years")),
        ("intermediate year", stored.about.get("intermediate_year"), run.about.get("intermediate_year")),
        ("level of intervals", stored.design.level, run.design.level),
    ]
    yield from (f"its {what} is {was}, not {now}" for what, was, now in facts if was != now)
    old, new = stored.design.quantities, run.design.quantities
    may_add = not run.description.keys() <= stored.description.keys()  # what only a new estimator gives has no truth
    if any((old | new)[label].scored or (label in new and not may_add) for label in old.keys() ^ new.keys()):
        yield f"its list of quantities is {list(old)}, not {list(new)}"
    if stored.scenarios.keys().isdisjoint(run.scenarios):
        yield f"its first scenario is {stored.design.scenarios[0].labels}, not {run.design.scenarios[0].labels}"
    for name, values in stored.merged(run).labels.items():
        if values.dtype != stored.labels[name].dtype:
            yield f"its label {name!r} has values of another type"


def _redefinitions(stored: Manifest, run: Manifest) -> Iterator[str]:
    for label, new in run.design.quantities.items():
        if not alike(stored.design.quantities.get(label, new).definition, new.definition):
            yield f"its quantity {label!r} is defined differently"
    for key, scenario in run.scenarios.items():
        if not alike(stored.scenarios.get(key, scenario).world, scenario.world):
            yield f"its {stored.words.truth} in {place_of(scenario.labels)} is defined differently"
