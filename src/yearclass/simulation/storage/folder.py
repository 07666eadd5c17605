"""A folder of Parquet parts beside a manifest.

A part appears whole, under the first free number, by a hard link that fails if another run took that number first. The
loser reads what the winner stored and leaves those rows out, so runs share a folder without locks or doubled rows. A
run that brings new estimators or scenarios adds its own manifest in the same way. No file is ever changed.
"""

import errno
import json
import os
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from yearclass._extras import require
from yearclass._files import write_atomically
from yearclass.exceptions import InputError, YearclassError
from yearclass.simulation.storage.blocks import FACTS, Block, Key, Ledger, Names, joined, kind_of
from yearclass.simulation.storage.manifest import Manifest

MANIFEST, ADDITIONS, PARTS = "manifest.json", "additions", "parts"
WRITTEN = (PARTS, ADDITIONS, "summary.csv", "report.html", "trajectories.csv", "search.csv")
# A part's metadata: its manifest's digest, and [scenario, first replicate, stop, estimators] for each row group.
# Version 1 leaves out the estimators, and has them all.
SPANS = b"yearclass.spans"
LARGEST_PART = 1_000_000  # cells, give or take a task
SHORTEST_WAIT, LONGEST_WAIT = 1.0, 60.0  # seconds between parts; between these, a tenth of the run so far
NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


class _RowGroup(NamedTuple):
    """`used` is all of it, unless parts were copied in."""

    part: Path
    manifest: Manifest
    number: int
    estimators: Names
    replicates: range
    used: list[tuple[Names, range]]


class Folder:
    """`manifests` are those of its runs, and `manifest` is their union. `ledger` covers the parts seen so far."""

    def __init__(self, path: str | os.PathLike[str], own: Manifest | None = None) -> None:
        """With the `own` manifest of a run, begin the folder if it is new; without, only read it."""
        self.path, self._own = Path(path), own
        self._arrow = require("pyarrow", "tables", "A folder of simulations")
        self._parquet = require("pyarrow.parquet", "tables", "A folder of simulations")
        if own is not None:
            self._begin(own)
        self.manifests = [Manifest.read(self.path / MANIFEST)]
        self._read_additions()
        self.ledger = Ledger()
        self._groups: dict[Key, list[_RowGroup]] = defaultdict(list)
        self._seen: set[str] = set()
        self._waiting: list[Block] = []
        self._opened = self._flushed = time.monotonic()
        for part in sorted((self.path / PARTS).glob("[!.]*.parquet")):
            self._take_in(part)

    def __reduce__(self) -> tuple[type["Folder"], tuple[Path]]:
        """A copy reads the same folder."""
        return Folder, (self.path.absolute(),)

    def enrol(self, *, writing: bool) -> bool:
        """Record the run's own manifest, if it is `writing` rows of its own or says something new about the old ones.

        False if another run added one first, which must be checked as well.
        """
        assert self._own is not None
        is_new = writing and self._own.digest not in self._by_digest
        if is_new or self.manifest.merged(self._own).about != self.manifest.about:
            _create(self._next_addition(), self._own.encoded())
            self._read_additions()
        return not writing or self._own.digest in self._by_digest

    def add(self, block: Block) -> None:
        self._waiting.append(block)
        now = time.monotonic()
        due = now - self._flushed >= min(max((now - self._opened) / 10, SHORTEST_WAIT), LONGEST_WAIT)
        if due or sum(block.fits for block in self._waiting) * len(block.columns) >= LARGEST_PART:
            self.flush()

    def flush(self) -> None:
        blocks, content = joined(self._waiting), None
        for number in count():
            if (part := self.path / PARTS / f"part-{number:06}.parquet").name in self._seen:
                continue
            if not os.path.lexists(part):
                new = [
                    block.cut(*piece)
                    for block in blocks
                    for piece in self.ledger.missing(block.scenario, block.estimators, block.replicates)
                ]
                if not new:
                    break
                if content is None or sum(block.fits for block in new) < sum(block.fits for block in blocks):
                    blocks, content = new, self._encoded(new)
                _create(part, content)
            self._take_in(part)
        self._waiting, self._flushed = [], time.monotonic()

    def read(self, scenario: Key, columns: Sequence[str], wanted: Collection[str] = ()) -> Iterator[Block]:
        """The blocks of a scenario, or only those that hold a `wanted` estimator."""
        for part, manifest, number, estimators, replicates, used in self._groups[scenario]:
            if wanted and set(estimators).isdisjoint(wanted):
                continue
            held = [name for name in columns if name in FACTS or name in manifest.measures]
            try:
                with self._parquet.ParquetFile(part, page_checksum_verification=True) as file:
                    table = file.read_row_group(number, columns=held, use_threads=False)
                shape = len(estimators), len(replicates)
                found = {name: table[name].to_numpy().astype(kind_of(name)).reshape(shape) for name in held}
            except (OSError, ValueError, KeyError, self._arrow.ArrowException) as error:
                raise _damaged(part, error) from error
            found |= {name: np.full(shape, np.nan) for name in columns if name not in found}
            for piece in used:
                yield Block(scenario, estimators, replicates, found).cut(*piece)

    def _begin(self, manifest: Manifest) -> None:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file, not a folder")
        foreign = [name for name in WRITTEN if os.path.lexists(self.path / name)]
        if os.path.lexists(self.path / MANIFEST):  # looked for second, since another shard writes it first
            return
        if foreign:
            raise InputError(f"{self.path} holds {foreign[0]} but no sweep's {MANIFEST}. Choose another folder.")
        _create(self.path / MANIFEST, manifest.encoded())

    def _next_addition(self) -> Path:
        return self.path / ADDITIONS / f"manifest-{len(self.manifests):04}.json"

    def _read_additions(self) -> None:
        while os.path.lexists(path := self._next_addition()):
            self.manifests.append(Manifest.read(path))
        self.manifest = reduce(Manifest.merged, self.manifests)
        self._by_digest = {manifest.digest: manifest for manifest in self.manifests}

    def _take_in(self, part: Path) -> None:
        try:
            described = json.loads(self._parquet.read_metadata(part).metadata[SPANS])
            if described["design"] not in self._by_digest:
                self._read_additions()
            if manifest := self._by_digest.get(described["design"]):
                keys = list(manifest.scenarios)
                groups = [
                    (
                        keys[at],
                        tuple(names[0] if names else manifest.scenarios[keys[at]].estimators),
                        range(start, stop),
                    )
                    for at, start, stop, *names in described["spans"]
                ]
        except (OSError, ValueError, LookupError, TypeError, self._arrow.ArrowException) as error:
            raise _damaged(part, error) from error
        if manifest is None:
            raise InputError(f"{part} is from another sweep than {self.path / MANIFEST}; move it away")
        for number, (scenario, estimators, replicates) in enumerate(groups):
            if used := self.ledger.missing(scenario, estimators, replicates):
                self._groups[scenario].append(_RowGroup(part, manifest, number, estimators, replicates, used))
                self.ledger.enter(scenario, estimators, replicates)
        self._seen.add(part.name)

    def _encoded(self, blocks: Sequence[Block]) -> bytes:
        assert self._own is not None
        arrow, own, tables, spans = self._arrow, self._own, [], []
        for block in blocks:
            start, stop = block.replicates.start, block.replicates.stop
            columns = self.manifest.keys(block.scenario, block.estimators, np.arange(start, stop))
            columns |= {name: values.ravel() for name, values in block.columns.items()}
            tables.append(arrow.table(columns))
            spans.append((own.positions[block.scenario], start, stop, block.estimators))
        sink, schema = arrow.BufferOutputStream(), tables[0].schema
        repeated = [field.name for field in schema if field.name not in own.measures]
        with self._parquet.ParquetWriter(sink, schema, use_dictionary=repeated, write_page_checksum=True) as writer:
            for table in tables:
                writer.write_table(table, row_group_size=len(table))
            writer.add_key_value_metadata({SPANS: json.dumps({"design": own.digest, "spans": spans})})
        return sink.getvalue().to_pybytes()


def _create(path: Path, content: bytes) -> None:
    """Make `path` appear whole, unless it exists."""
    staged = path.with_name(f".{path.name}.{os.urandom(6).hex()}.new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with write_atomically(staged) as stream:
                stream.write(content)
            os.link(staged, path)
        except FileExistsError:
            pass
        except OSError as error:
            if error.errno not in NO_LINKS:
                raise
            if not path.exists():
                staged.replace(path)
        finally:
            staged.unlink(missing_ok=True)
    except (OSError, YearclassError) as error:
        cause = getattr(error.__cause__ or error, "strerror", None) or error
        raise YearclassError(f"cannot write {path}: {cause}. Finished parts are kept, and a rerun resumes.") from error


def _damaged(part: Path, error: Exception) -> InputError:
    return InputError(f"{part} is not a readable part of a sweep ({error}); move it away, and a rerun replaces it")
