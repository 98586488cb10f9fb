"""The file of a certificate: a ZIP archive of two JSON texts, and the numbers of their arrays.

In JSON an array is {"$": [member, start, stop]}. docs/certificates.md says how a member is packed.
"""

import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rfvlc_opt.files.atomic import replacing
from rfvlc_opt.files.fields import CERTIFICATE, VERSION, without_header
from rfvlc_opt.files.paths import FilePath, naming
from rfvlc_opt.support.errors import InputError, as_input_error
from rfvlc_opt.support.limits import MAX_ARRAY_BYTES, MAX_PROOF_BYTES, require_at_most

_HEADER, _PROOF = "header.json", "proof.json"
_TYPES = ("i4", "i8", "f8")  # a member's suffix
_MEMBER_LENGTH = 2**20  # numbers, after which the next member begins
_EFFORT = 4  # of the compression. The default takes twice as long, to save 3%
_DAMAGE = (
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def write_archive(path: FilePath, header: dict[str, Any], proof: dict[str, Any]) -> None:
    with replacing(path, rescue=True) as scratch:
        with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=_EFFORT) as archive:
            header = {"format": CERTIFICATE, "version": VERSION, **header}
            archive.writestr(_HEADER, json.dumps(header, indent=1))
            members = _Members(archive)
            text = json.dumps(proof, separators=(",", ":"), default=members.reference)
            members.write_all()
            archive.writestr(_PROOF, text)
        with naming(f"{path}: would be too large to check"):
            _require_within_limits(archive)


class _Members:
    """Gathers arrays by their type, since one member for each would make a huge index."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._count = archive, 0
        self._open: dict[str, tuple[str, list[np.ndarray]]] = {}
        self._length: dict[str, int] = {}
        self._references: dict[int, dict[str, Any]] = {}  # an array that recurs is stored once

    def reference(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if id(value) not in self._references:
            self._references[id(value)] = self._add(value.ravel())
        return self._references[id(value)]

    def _add(self, array: np.ndarray) -> dict[str, Any]:
        kind = f"{array.dtype.kind}{array.itemsize}"
        if kind not in self._open:
            self._open[kind], self._length[kind] = (f"{self._count}.{kind}", []), 0
            self._count += 1
        (name, arrays), start = self._open[kind], self._length[kind]
        arrays.append(array)
        self._length[kind] += len(array)
        if self._length[kind] >= _MEMBER_LENGTH:
            self._write(kind)
        return {"$": [name, start, start + len(array)]}

    def _write(self, kind: str) -> None:
        name, arrays = self._open.pop(kind)
        self._archive.writestr(name, _packed(np.concatenate(arrays).astype(f"<{kind}")))

    def write_all(self) -> None:
        for kind in list(self._open):
            self._write(kind)


def _packed(values: np.ndarray) -> bytes:
    """Neighbours are alike, so this leaves long runs of zeros for the archive's compression."""
    size = values.itemsize
    rise = values.view(f"<i{size}").copy()
    rise[1:] -= rise[:-1].copy()
    folded = (rise << 1) ^ (rise >> (8 * size - 1))  # 0, −1, 1, −2, … become 0, 1, 2, 3, …
    return folded.view(np.uint8).reshape(-1, size).T.tobytes()


def _unpacked(data: bytes, kind: str) -> np.ndarray:
    size = np.dtype(kind).itemsize
    folded = np.frombuffer(data, np.uint8).reshape(size, -1).T.copy().view(f"<u{size}").ravel()
    rise = (folded >> 1) ^ (0 - (folded & 1))
    return np.cumsum(rise, dtype=rise.dtype).view(f"<{kind}")


class Archive:
    """What the certificate is about is read at once, and its proof only when asked for."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        if _HEADER not in archive.namelist():
            raise InputError(f"is no certificate: the archive holds no {_HEADER}")
        _require_within_limits(archive)
        header = json.loads(self._read(_HEADER))
        if not (isinstance(header, dict) and {"format", "version"} <= header.keys()):
            raise InputError(f"is no certificate: its {_HEADER} has no format and version")
        header = without_header(header, CERTIFICATE)
        self.request, self.instance = dict(header["request"]), dict(header["instance"])

    def proof(self, on_object: Callable[[dict[str, Any]], Any] = lambda keys: keys) -> Any:
        """`on_object` may replace each object of the JSON text."""

        def with_arrays(keys: dict[str, Any]) -> Any:
            if "$" not in keys:
                return on_object(keys)
            name, start, stop = keys["$"]
            if not 0 <= start <= stop <= len(members[name]):
                raise ValueError(f"an array lies outside {name}")
            return members[name][start:stop]

        with _reporting_damage():
            kinds = {name: name.rpartition(".")[2] for name in self._archive.namelist()}
            members = {
                n: _unpacked(self._read(n), kind) for n, kind in kinds.items() if kind in _TYPES
            }
            return json.loads(self._read(_PROOF), object_hook=with_arrays)

    def _read(self, name: str) -> bytes:
        member = self._archive.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is compressed by another method than deflate")
        with self._archive.open(member) as stream:
            return stream.read(member.file_size + 1)  # never more than its index declares


@contextmanager
def opened_certificate(path: FilePath) -> Iterator[Archive]:
    with naming(path), Path(path).open("rb") as stream:
        require_at_most("bytes", Path(path).stat().st_size, MAX_ARRAY_BYTES)
        with _reporting_damage():
            archive = Archive(zipfile.ZipFile(stream))
        yield archive


def _reporting_damage() -> Any:
    return as_input_error("is damaged, cut short or no certificate", *_DAMAGE)


def _require_within_limits(archive: zipfile.ZipFile) -> None:
    sizes = [(member.filename, member.file_size) for member in archive.infolist()]
    require_at_most("unpacked bytes", sum(size for _, size in sizes), MAX_ARRAY_BYTES)
    for name, size in sizes:
        if name in (_HEADER, _PROOF):
            require_at_most(f"bytes in {name}", size, MAX_PROOF_BYTES)
