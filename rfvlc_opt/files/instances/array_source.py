"""The stored array that the keys `file`, `variable`, `rows` and the like point at."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Interval

from rfvlc_opt.files.arrays import find_array
from rfvlc_opt.files.arrays.choice import SelectedEntries, chosen_indices
from rfvlc_opt.files.arrays.stored import StackedArrays, StoredArray
from rfvlc_opt.files.arrays.text_layout import TextOptions
from rfvlc_opt.files.paths import FirstOfEachKind, Unchanged, is_pattern, matching, naming
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_ITEMS, require_at_most
from rfvlc_opt.support.parameters import Parameter

_TEXT_OPTION_TYPES = {
    "first_line": Annotated[int, Interval(ge=1, le=MAX_ITEMS)],
    "decimal": Literal[".", ","],
    "skip_blank_rows": bool,
    "nan_is_no_link": bool,
}
SOURCE_KEYS = ("file", "variable", "imaginary", "rows", "columns", *_TEXT_OPTION_TYPES)


class ArraySource:
    """The array in one file, or in a series of files, which make a further axis in front.

    `parts` holds the array, and its imaginary part if that is a variable of its own.
    """

    def __init__(self, path: Path, fields: Mapping[str, Any], expected: TextOptions) -> None:
        parsed = {
            k: Parameter(k, kind).parse(fields[k])
            for k, kind in _TEXT_OPTION_TYPES.items()
            if k in fields
        }
        self.settings = expected._replace(columns=fields.get("columns"), **parsed)
        self.is_series, self._rows = is_pattern(path), fields.get("rows")
        paths = matching(path) if self.is_series else [path]
        if not paths:
            raise InputError("matches no file")
        require_at_most("files", len(paths), MAX_ITEMS)
        self._files = [Unchanged(path) for path in paths]
        self._warnings = FirstOfEachKind()
        names = [fields.get("variable"), *([fields["imaginary"]] if "imaginary" in fields else [])]
        self.parts = [self._part(None if name is None else str(name)) for name in names]
        if self.parts[-1].shape != self.parts[0].shape:
            raise InputError(f"imaginary: is {self.parts[1]}, but {names[0]} is {self.parts[0]}")

    def require_unchanged(self) -> None:
        if not self.is_series:  # each file of a series is checked as it is read
            self._files[0].require()

    def _part(self, variable: str | None) -> StoredArray:
        if not self.is_series:
            return self._array(self._files[0].path, variable)

        @lru_cache(1)
        def member(place: int) -> StoredArray:
            file = self._files[place]
            with naming(file.path.name), self._warnings:
                file.require()
                array = self._array(file.path, variable)
                if place and (
                    array.shape != first.shape or (array.is_complex and not first.is_complex)
                ):
                    raise InputError(f"is {array}, but {self._files[0].path.name} is {first}")
            return array

        first = member(0)
        return StackedArrays(len(self._files), first, member)

    def _array(self, path: Path, variable: str | None) -> StoredArray:
        array = find_array(path, variable, self.settings)
        if self._rows is None:
            return array
        return SelectedEntries(array, 0, chosen_indices("rows", self._rows, array.shape[0]))
