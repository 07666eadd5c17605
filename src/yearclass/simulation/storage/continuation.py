"""Whether a run may add rows to a folder.

It may if all that the two have in common is defined alike. Fingerprints cannot tell whether another release, or a fit
made on another CPU, gives the same results: then a few stored rows are made again, and must agree.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from yearclass.exceptions import InputError
from yearclass.simulation.storage.blocks import Block, Key, Names
from yearclass.simulation.storage.fingerprint import OURS, without_estimates
from yearclass.simulation.storage.folder import Folder
from yearclass.simulation.storage.manifest import Manifest, place_of
from yearclass.simulation.storage.rows import gather

REPEATED = 4  # replicates of each scenario and estimator
TOLERANCE = 1e-3  # relative; the optimiser's own leaves about a tenth of this


def doubts(folder: Folder, run: Manifest) -> dict[Key, list[tuple[Names, range]]]:
    """Refuse what certainly differs. Returns the stored rows to make again, for what may."""
    for difference in _differences(folder.manifest, run):
        raise _refusal(folder, difference)
    found = {}
    for key, scenario in run.scenarios.items():
        earlier = [manifest for manifest in folder.manifests if key in manifest.scenarios]
        if not earlier:
            continue
        repeated: dict[range, list[str]] = defaultdict(list)
        for name in scenario.estimators:
            known = [manifest for manifest in earlier if name in manifest.scenarios[key].estimators]
            if any(one.release == run.release and _parts(one, key, name) == _parts(run, key, name) for one in known):
                continue
            _check_definitions(folder, (known or earlier)[-1], run, key, name if known else None)
            if spans := folder.ledger.spans(key, name):
                repeated[spans[0][:REPEATED]].append(name)
        stored = [name for name in folder.manifest.scenarios[key].estimators if folder.ledger.spans(key, name)]
        if stored and all(one.release != run.release for one in earlier) and not repeated:
            who = run.words.tested
            raise InputError(
                f"{folder.path} was written by another release. Run its {who} {stored[0]!r} together with the new one, "
                "so that a few stored rows can be checked; the others are not made again."
            )
        found[key] = [(tuple(names), span) for span, names in repeated.items()]
    return found


def check_replay(folder: Folder, block: Block) -> None:
    """Refuse rows that are not the stored ones.

    Where a failed search stops, and whether a hard one fails at all, turns on rounding. So estimates count only if they
    converged both times, and convergence itself only if it changed in most of the rows.
    """
    manifest = folder.manifest
    columns = [name for name in manifest.measures if all(name in one.measures for one in folder.manifests)]
    columns = ["converged", *(name for name in columns if name in block.columns)]
    stored = gather(folder, block.scenario, columns)
    hint = ". Models with defaults=1 fit as the first release did" * (folder.manifests[0].format_version == 1)
    for row, name in enumerate(block.estimators):
        kept = stored[name]["replicate"].searchsorted(block.replicates)
        for column in columns:
            old, new = stored[name][column][kept], block.columns[column][row]
            differs = ~np.isclose(new, old, rtol=TOLERANCE, atol=1e-12, equal_nan=True)
            if column == "converged":
                differs &= differs.mean() > 0.5
            elif not column.endswith("_true"):
                differs &= block.columns["converged"][row] & stored[name]["converged"][kept]
            for at in np.flatnonzero(differs):
                raise _refusal(
                    folder,
                    f"in {place_of(manifest.scenarios[block.scenario].labels)}, its {manifest.words.tested} "
                    f"{name!r} gave {column} = {old[at]:.6g} for replicate {block.replicates[at]} (yearclass "
                    f"{folder.manifests[0].package_version}), and now gives {new[at]:.6g}{hint}",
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


def _parts(manifest: Manifest, key: Key, estimator: str | None) -> dict[str, str]:
    """The fingerprint of all that an estimator's rows depend on."""
    scenario, (_, truth, who, _) = manifest.scenarios[key], manifest.words
    parts = {f"quantity {label!r}": record.definition for label, record in manifest.design.quantities.items()}
    parts[f"{truth} in {place_of(scenario.labels)}"] = scenario.world
    return parts | ({} if estimator is None else {f"{who} {estimator!r}": scenario.estimators[estimator]})


def _check_definitions(folder: Folder, stored: Manifest, run: Manifest, key: Key, estimator: str | None) -> None:
    """Version 1 has other fingerprints of models and stocks, but its description has every setting that was given."""
    first = stored.format_version == 1
    before = _parts(stored, key, estimator)
    for what, new in _parts(run, key, estimator).items():
        if without_estimates(before.get(what, new)) != without_estimates(new) and not (first and new.startswith(OURS)):
            raise _refusal(folder, f"its {what} is defined differently")
    if first and estimator is not None:
        old, new = (one.description[estimator] for one in (stored, run))
        if "(" in old and _settings(new) - _settings(old):
            raise _refusal(folder, f"its estimator {estimator!r} is {stored.description[estimator]}")


def _settings(description: str) -> Counter[str]:
    """The words and numbers in a model's description, less the defaults of version 1 that must now be stated."""
    stated = re.sub(r"\b(defaults=1|sd=0\.6|initial_depletion=1\.0)(?=[,)])", "", description)
    return Counter(re.findall(r"[\w.-]+", stated))


def _refusal(folder: Folder, difference: str) -> InputError:
    kind, _, who, _ = folder.manifest.words
    other = f", or give the changed {who} a new name" if f"its {who} " in difference else ""
    return InputError(f"{folder.path} holds another {kind}: {difference}. Choose another folder{other}.")
