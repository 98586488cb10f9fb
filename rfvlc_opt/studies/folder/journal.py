"""A study's folder: `study.json` says what is asked, `rows.jsonl` holds every row ever finished.

Rows are only appended, a line each. A kill can cut the last line short, and nothing else. Memory
holds where each row starts, not the row.

Older folders are read as they are, and never rewritten. The keys that version 2 added to
`study.json` have defaults that mean what version 1 meant, and version 3 only added keys. Version 4
added time sharing, which earlier releases would take for OFDMA.
"""

import json
import logging
import os
import time
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout
from pydantic import ValidationError

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.studies.plan.design import Design
from rfvlc_opt.studies.request.study_file import MAX_DROPS
from rfvlc_opt.studies.rows.job import FAILED, Row
from rfvlc_opt.support.errors import InputError

FORMAT, VERSION = "rfvlc-study-folder", 4
MANIFEST, JOURNAL, RESULTS = "study.json", "rows.jsonl", "results.csv"
_LOCK = ".lock"
_ABSENT = -1
_SYNC_INTERVAL_S = 1.0
log = logging.getLogger("rfvlc.studies")
# Version 1 knew only the objective `efficiency`, and kept neither users' rates nor details.
_SAME_IN_VERSION_2 = {
    "energy_efficiency_bpj": "objective_value",
    "upper_bound_bpj": "objective_bound",
    "best_powers_bpj": "best_with_powers",
    "best_subchannels_bpj": "best_with_subchannels",
}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Create a folder and hold it. The system frees the lock however this process ends."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path / _LOCK, timeout=0))
        except Timeout:
            raise InputError(f"{path}: is busy: another study is running in it") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        yield


def remove_folder(path: Path) -> None:
    """Of a study without outputs. Any file of the user's stays, and the folder with it."""
    with suppress(OSError):
        for name in (JOURNAL, MANIFEST, _LOCK):
            (path / name).unlink(missing_ok=True)
        path.rmdir()


class Folder:
    """Reads a folder; inside `writing` it also adds rows."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.design = read_design(path)
        self._offsets: dict[str, array[int]] = {}
        self._succeeded: dict[str, bytearray] = {}
        self._end = 0  # of the last whole line
        self._journal: BinaryIO | None = None
        self._synced = 0.0
        self._scan()

    def _scan(self) -> None:
        if not (self.path / JOURNAL).exists():
            return
        damaged = 0
        with (self.path / JOURNAL).open("rb") as journal:
            for line in journal:
                if not line.endswith(b"\n"):
                    break
                try:
                    self._index(json.loads(line))
                except (ValueError, KeyError, TypeError):
                    damaged += 1
                self._end += len(line)
        if damaged:
            log.warning("%s: %d damaged lines are ignored.", self.path / JOURNAL, damaged)

    def _index(self, row: Row) -> None:
        cell, drop, succeeded = row["cell"], row["drop"], row["status"] != FAILED
        if not 0 <= drop < MAX_DROPS:
            raise ValueError(drop)
        offsets = self._offsets.setdefault(cell, array("q"))
        flags = self._succeeded.setdefault(cell, bytearray())
        missing = max(0, drop + 1 - len(offsets))
        offsets.extend([_ABSENT] * missing)
        flags.extend(bytes(missing))
        offsets[drop], flags[drop] = self._end, succeeded

    def has(self, cell: str, drop: int) -> bool:
        """The row exists and did not fail."""
        flags = self._succeeded.get(cell, b"")
        return drop < len(flags) and bool(flags[drop])

    def count(self, cell: str | None = None) -> int:
        """The rows that did not fail, of one cell or of all."""
        cells = self._succeeded if cell is None else [cell]
        return sum(self._succeeded.get(key, b"").count(1) for key in cells)

    def rows(self, cell: str, drops: int) -> Iterator[Row | None]:
        """The latest row of each drop, or None where there is none."""
        offsets = self._offsets.get(cell, array("q"))[:drops]
        if offsets:
            with (self.path / JOURNAL).open("rb") as journal:
                for offset in offsets:
                    journal.seek(max(offset, 0))
                    yield None if offset == _ABSENT else _present(json.loads(journal.readline()))
        yield from (None for _ in range(drops - len(offsets)))

    @contextmanager
    def writing(self, design: Design) -> Iterator[None]:
        """Make `design` the folder's study, and accept rows. The caller holds the lock."""
        if self.design is None:
            for name in (RESULTS, JOURNAL, "report.html"):
                if (self.path / name).exists():
                    raise InputError(
                        f"{self.path}: holds a {name} but no {MANIFEST}, so it is not a study's "
                        "folder; choose another"
                    )
        document = {"format": FORMAT, "version": VERSION, **design.model_dump(by_alias=True)}
        write_text(self.path / MANIFEST, json.dumps(document, indent=1) + "\n")
        self.design = design
        with (self.path / JOURNAL).open("ab", buffering=0) as self._journal:
            self._journal.truncate(self._end)
            try:
                yield
            finally:
                os.fsync(self._journal.fileno())

    def append(self, row: Row) -> None:
        assert self._journal is not None
        line = json.dumps({**row, "version": VERSION}, separators=(",", ":")).encode() + b"\n"
        try:
            written = 0
            while written < len(line):
                written += self._journal.write(line[written:])
            if time.monotonic() - self._synced > _SYNC_INTERVAL_S:
                os.fsync(self._journal.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"{self.path / JOURNAL}: cannot be written: {error.strerror}; the rows before are "
                "kept, and the same command resumes"
            ) from None
        self._index(row)
        self._end += len(line)


def _present(row: Row) -> Row:
    """A journal may hold rows of any version. Those of version 1 do not say so."""
    if "version" in row:
        return row
    return row | {new: row[old] for old, new in _SAME_IN_VERSION_2.items() if old in row}


def read_design(folder: Path) -> Design | None:
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != FORMAT:
            raise InputError(
                f"{path}: is not the record of a study's folder; choose another folder"
            )
        if document["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"{path}: this rfvlc-opt reads study folders up to version {VERSION}, not "
                f"{document['version']}; a newer folder needs a newer rfvlc-opt"
            )
        return Design(**document)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, ValidationError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: is damaged or not a study's record: {cause}") from None
