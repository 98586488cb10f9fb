"""Tells the numbers of a matrix in text from its title, headings and labels.

Numbers that are passed over get a warning. What has two likely readings is refused, with the key
that settles it. All of this goes by the first rows; a later row that differs is an error.
"""

import logging
import reprlib
from pathlib import Path
from typing import Any, NamedTuple

from rfvlc_opt.files.arrays import text_checks
from rfvlc_opt.files.arrays.choice import chosen_indices
from rfvlc_opt.files.arrays.text_sample import TextSample
from rfvlc_opt.files.syntax.cells import is_number

log = logging.getLogger("rfvlc.files")


class TextOptions(NamedTuple):
    """The first five are keys of [gains.TIER]. The others follow from its other keys and tier."""

    first_line: int | None = None
    columns: Any = None
    decimal: str | None = None
    skip_blank_rows: bool | None = None
    nan_is_no_link: bool = False
    has_one_axis: bool = False
    zero_is_likely: bool = False
    has_several_tiers: bool = False


class TextLayout(NamedTuple):
    """Of the `width` cells of each row from `first_line` on, those at `columns` are read."""

    delimiter: str
    decimal: str | None
    first_line: int
    width: int
    columns: list[int]
    passed_over: list[int]  # since they hold no number, as no later row may
    has_labels: bool
    has_headings: bool


def layout_of(path: Path, settings: TextOptions) -> TextLayout:
    sample = TextSample(path, settings.first_line, settings.decimal)
    must_be_one_column = settings.has_one_axis and settings.columns is None
    if not settings.decimal and text_checks.has_decimal_commas(sample, must_be_one_column):
        return layout_of(path, settings._replace(decimal=","))
    return _LayoutFinder(path, settings, sample).layout()


class _LayoutFinder:
    def __init__(self, path: Path, settings: TextOptions, sample: TextSample) -> None:
        self._path, self._settings, self._sample = path, settings, sample
        self._corner = 0 if settings.first_line else self._take_numbered_heading()
        # A spreadsheet pads its rows with empty cells, and fprintf ends them with a delimiter.
        self._padded_width = len(sample.data[0].cells)
        self._width = max(
            (column + 1 for column in range(self._padded_width) if any(sample.column(column))),
            default=self._padded_width,
        )
        if any(row[-1] for row in sample.headings(self._padded_width)):
            self._width = self._padded_width
        self._headings = sample.headings(self._width)

    def layout(self) -> TextLayout:
        sample, settings = self._sample, self._settings
        words = [column for column in range(self._width) if sample.holds_words(column)]
        if settings.columns is None:
            passed_over = self._columns_without_numbers()
            others = [c for c in range(self._corner, self._width) if c not in passed_over]
            columns = self._gains_among(others or [self._width - 1])
            is_numbered = self._corner > 0 or len(columns) < len(others)
            numeric = set(others)
        else:
            columns = chosen_indices(
                "columns", settings.columns, self._padded_width, self._headings
            )
            passed_over, is_numbered = [], False
            numeric = {c for c in range(self._width) if any(sample.column(c)) and c not in words}
        width = max(numeric | {*columns}) + 1
        if settings.first_line is None:
            text_checks.require_first_row_is_gains(sample, columns)
        return TextLayout(
            delimiter=sample.delimiter,
            decimal=settings.decimal,
            first_line=settings.first_line or self._first_line(width, min(columns)),
            width=width,
            columns=columns,
            passed_over=passed_over,
            has_labels=bool(words) or is_numbered,
            has_headings=bool(self._headings),
        )

    def _take_numbered_heading(self) -> int:
        """pandas heads its columns 0, 1, 2. Returns how many columns of labels lie before those."""
        sample = self._sample
        first, *others = sample.data
        corner = next((place for place, cell in enumerate(first.cells) if is_number(cell)), 0)
        numbers = [cell for cell in first.cells[corner:] if cell]
        # Whoever writes a gain of zero as 0 does so further down too; pandas writes 0.0.
        is_lone_zero = first.cells in (["0"], ["", "0"]) and "0" not in sample.column(corner)[1:]
        if is_lone_zero and any(any(row.cells) and not row.is_comment for row in sample.above):
            log.warning(
                "%s: line %d is read as the number 0. If it is a heading, set first_line = %d.",
                self._path,
                first.line,
                first.line + 1,
            )
            return 0
        if not (others and (text_checks.counts_upwards(numbers) or is_lone_zero)):
            return 0
        if is_lone_zero and self._settings.zero_is_likely and not corner:
            raise text_checks.heading_or_gains(sample)
        log.warning(
            "%s: line %d just counts from 0 or 1, so it is taken for headings. If it holds data, "
            "set first_line = %d.",
            self._path,
            first.line,
            first.line,
        )
        sample.above.append(sample.data.pop(0))
        return corner

    def _columns_without_numbers(self) -> list[int]:
        """Those of words, and empty ones at either side. Those may be APs that reach nobody."""
        sample, means_no_link = self._sample, self._settings.nan_is_no_link
        columns = range(self._corner, self._padded_width)
        words = [column for column in columns if sample.holds_words(column)]
        filled = [
            column for column in columns if any(sample.column(column)) and column not in words
        ]
        empty = []
        for column in columns:
            if column in words or (filled and filled[0] <= column <= filled[-1]):
                continue
            is_named = column < self._width and any(row[column] for row in self._headings)
            if not (is_named and means_no_link):
                empty.append(column)
            if is_named != means_no_link:
                log.warning(
                    "%s: column %d is empty, and is passed over. If it counts, list it in columns.",
                    self._path,
                    column,
                )
        return words + empty

    def _gains_among(self, columns: list[int]) -> list[int]:
        sample, first = self._sample, columns[0]
        if (
            not self._corner
            and len(columns) > 1
            and text_checks.counts_upwards(sample.column(first))
        ):
            log.warning(
                "%s: column %d just counts upwards, so it is taken for labels. If it holds data, "
                "list it in columns.",
                self._path,
                first,
            )
            columns = columns[1:]
        names = next((row for row in self._headings if all(row[c] for c in columns[1:])), None)
        text_checks.require_only_gains(sample, columns, names)
        is_one_tier = not self._settings.has_several_tiers
        if names and is_one_tier and (odd := text_checks.odd_headings(columns, names)):
            log.warning(
                "%s: %s is read as gains of this tier too. To leave it out, set columns.",
                self._path,
                reprlib.repr(", ".join(odd)),
            )
        return columns

    def _first_line(self, width: int, labels: int) -> int:
        """Rows without any gain count too, unless they only set a title apart."""
        first, above = self._sample.data[0], [r for r in self._sample.above if not r.is_comment]
        usual_label = text_checks.stem("".join(first.cells[:labels]))
        while above and len(above[-1].cells) == width and not any(above[-1].cells[labels:]):
            if label := "".join(above[-1].cells):
                is_a_row = text_checks.stem(label) == usual_label
            else:
                is_a_row = bool(self._headings) or not any(any(row.cells) for row in above)
            if not is_a_row:
                break
            first = above.pop()
        return first.line
