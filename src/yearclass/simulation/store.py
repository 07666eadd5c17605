"""Where rows are kept: in memory, or in a folder of Parquet parts beside a manifest.

A part appears whole, under the first free number, by a hard link that fails if another run took that number first. The
loser reads what the winner stored and leaves those rows out, so runs share a folder without locks or doubled rows.
"""

import errno
import json
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from yearclass._extras import require
from yearclass._files import write_atomically
from yearclass.exceptions import InputError, YearclassError
from yearclass.simulation.arrow_arrays import to_arrow, to_numpy
from yearclass.simulation.blocks import FACTS, Block, gaps, joined
from yearclass.simulation.manifest import Manifest

MANIFEST, PARTS = "manifest.json", "parts"
WRITTEN = (PARTS, "summary.csv", "report.html")
SPANS = b"yearclass.spans"  # a part's metadata: [scenario, first replicate, stop] for each row group
LARGEST_PART = 50_000  # rows, give or take a task
SHORTEST_WAIT, LONGEST_WAIT = 1.0, 60.0  # seconds between parts; between these, a tenth of the run so far
NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


class Memory:
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.spans: dict[int, list[range]] = defaultdict(list)
        self._blocks: dict[int, list[Block]] = defaultdict(list)

    def add(self, block: Block) -> None:
        self.spans[block.scenario].append(block.replicates)
        self._blocks[block.scenario].append(block)

    def flush(self) -> None:
        """Nothing waits."""

    def read(self, scenario: int, columns: Sequence[str]) -> Iterator[Block]:
        yield from self._blocks[scenario]


class Folder:
    """`spans` are the replicates of each scenario that the parts seen so far hold."""

    def __init__(self, path: str | os.PathLike[str], manifest: Manifest | None = None) -> None:
        """With a `manifest`, begin the folder or check that it is of that design; without, only read it."""
        self.path = Path(path)
        self._arrow = require("pyarrow", "tables", "A sweep's folder")
        self._parquet = require("pyarrow.parquet", "tables", "A sweep's folder")
        if manifest is not None:
            self._begin(manifest)
        self.manifest = Manifest.read(self.path / MANIFEST)
        if manifest is not None and (difference := self.manifest.difference(manifest)):
            raise InputError(f"{self.path} holds another sweep: {difference}. Choose another folder.")
        self.spans: dict[int, list[range]] = defaultdict(list)
        self._groups: dict[int, list[tuple[Path, int, range, range]]] = defaultdict(list)
        self._seen: set[str] = set()
        self._waiting: list[Block] = []
        self._opened = self._flushed = time.monotonic()
        for part in sorted((self.path / PARTS).glob("[!.]*.parquet")):
            self._take_in(part)

    def add(self, block: Block) -> None:
        self._waiting.append(block)
        now = time.monotonic()
        due = now - self._flushed >= min(max((now - self._opened) / 10, SHORTEST_WAIT), LONGEST_WAIT)
        if due or sum(block.fits for block in self._waiting) >= LARGEST_PART:
            self.flush()

    def flush(self) -> None:
        blocks, content = joined(self._waiting), None
        for number in count():
            if (part := self.path / PARTS / f"part-{number:06}.parquet").name in self._seen:
                continue
            if not os.path.lexists(part):
                new = [
                    block.cut(span) for block in blocks for span in gaps(block.replicates, self.spans[block.scenario])
                ]
                if not new:
                    break
                if content is None or sum(block.fits for block in new) < sum(block.fits for block in blocks):
                    blocks, content = new, self._encoded(new)
                _create(part, content)
            self._take_in(part)
        self._waiting, self._flushed = [], time.monotonic()

    def read(self, scenario: int, columns: Sequence[str]) -> Iterator[Block]:
        for part, group, held, used in self._groups[scenario]:
            try:
                with self._parquet.ParquetFile(part, page_checksum_verification=True) as file:
                    table = file.read_row_group(group, columns=list(columns), use_threads=False)
                found = {
                    name: to_numpy(table[name], FACTS.get(name, np.dtype(float))).reshape(-1, len(held))
                    for name in columns
                }
            except (OSError, ValueError, KeyError, self._arrow.ArrowException) as error:
                raise _damaged(part, error) from error
            yield Block(scenario, held, found).cut(used)

    def _begin(self, manifest: Manifest) -> None:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file, not a folder")
        foreign = [name for name in WRITTEN if os.path.lexists(self.path / name)]
        if os.path.lexists(self.path / MANIFEST):  # looked for second, since another shard writes it first
            return
        if foreign:
            raise InputError(f"{self.path} holds {foreign[0]} but no sweep's {MANIFEST}. Choose another folder.")
        _create(self.path / MANIFEST, manifest.encoded())

    def _take_in(self, part: Path) -> None:
        try:
            described = json.loads(self._parquet.read_metadata(part).metadata[SPANS])
            spans = [(scenario, range(start, stop)) for scenario, start, stop in described["spans"]]
            design = described["design"]
        except (OSError, ValueError, KeyError, TypeError, self._arrow.ArrowException) as error:
            raise _damaged(part, error) from error
        if design != self.manifest.digest:
            raise InputError(f"{part} is from another sweep than {self.path / MANIFEST}; move it away")
        for group, (scenario, held) in enumerate(spans):
            for used in list(gaps(held, self.spans[scenario])):  # all of it, unless parts were copied in
                self._groups[scenario].append((part, group, held, used))
                self.spans[scenario].append(used)
        self._seen.add(part.name)

    def _encoded(self, blocks: Sequence[Block]) -> bytes:
        arrow, tables = self._arrow, []
        for block in blocks:
            columns = self.manifest.keys(block.scenario, np.arange(block.replicates.start, block.replicates.stop))
            columns |= {name: values.ravel() for name, values in block.columns.items()}
            tables.append(arrow.Table.from_arrays([to_arrow(arrow, one) for one in columns.values()], list(columns)))
        spans = [(block.scenario, block.replicates.start, block.replicates.stop) for block in blocks]
        sink, schema = arrow.BufferOutputStream(), tables[0].schema
        repeated = [field.name for field in schema if field.name not in self.manifest.measures]
        with self._parquet.ParquetWriter(sink, schema, use_dictionary=repeated, write_page_checksum=True) as writer:
            for table in tables:
                writer.write_table(table, row_group_size=len(table))
            writer.add_key_value_metadata({SPANS: json.dumps({"design": self.manifest.digest, "spans": spans})})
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
