"""Tables whose columns have names, as spreadsheets save them: with a title, or blank rows."""

import itertools
import re
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from rfvlc_opt.files.fields import normal_name, refuse_misspelt, require_present
from rfvlc_opt.files.paths import FilePath
from rfvlc_opt.files.syntax.cells import (
    DELIMITERS,
    EMPTY_CELLS,
    TITLE_WITHIN_LINES,
    NumberReader,
    is_number,
    rows_of,
    split,
    warn_of_commented_row,
)
from rfvlc_opt.files.text import read_text
from rfvlc_opt.support.errors import InputError, located
from rfvlc_opt.support.limits import MAX_TEXT_BYTES
from rfvlc_opt.support.units import plain_text, quantity

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_NUMBERS_IN_A_ROW = 3  # at least: an AP, a user, and a subchannel or a gain
_NO_UNIT = re.compile(r"[-–—/#]?|none|unitless|lin(ear)?|index|id|no\.?|name|text|bool(ean)?", re.I)


class ColumnTable:
    """Rows by column name. Columns that are not `known` are passed over and listed in `others`.

    A heading that resembles a known one is refused. The columns in `exactly` are read too, but a
    heading that only resembles one of them is passed over.
    """

    def __init__(
        self,
        path: FilePath,
        required: Collection[str],
        known: Collection[str],
        exactly: Collection[str] = (),
    ) -> None:
        self._path, self._text = path, read_text(path, MAX_TEXT_BYTES)
        self.line, self._delimiter, self._header = self._find_header(required)
        spelling = {name.replace("_", ""): name for name in known}
        names = [spelling.get(n.replace("_", ""), n) for n in map(normal_name, self._header)]
        refuse_misspelt("column", [name for name in names if name not in exactly], known)
        require_present(names, required, "column ")
        known = [*known, *exactly]
        for name in known:
            if names.count(name) > 1:
                raise InputError(f"the column {name} is given twice")
        self.columns = {name: names.index(name) for name in known if name in names}
        self.others = [name for name in names if name and name not in known]
        self._numbers = NumberReader(self._delimiter)
        self._refuse_rows_above_header()

    def _lines(self) -> Iterator[str]:
        return (match[1] for match in re.finditer(r"([^\n]*)\n?", self._text) if match[0])

    def _find_header(self, required: Collection[str]) -> tuple[int, str, list[str]]:
        """The line and the delimiter that give most of the required names."""
        highest, found = 0.0, None
        for number, line in enumerate(itertools.islice(self._lines(), TITLE_WITHIN_LINES), 1):
            for delimiter in DELIMITERS:
                cells = split(line, delimiter)
                score: float = len(set(required) & set(map(normal_name, cells)))
                if delimiter == " ":  # a title may well hold the same words
                    score -= 0.5
                if score == len(required):
                    return number, delimiter, cells
                if score >= highest and score > 0:
                    highest, found = score, (number, delimiter, cells)
        if found is None:
            raise InputError(f"no header row with the columns {', '.join(required)}")
        return found

    def _refuse_rows_above_header(self) -> None:
        """Sorting a sheet moves its header down among the rows."""
        for number, line in enumerate(itertools.islice(self._lines(), self.line - 1), 1):
            cells = dict(enumerate(split(line, self._delimiter)))
            own = [cells.get(column, "") for column in self.columns.values()]
            if sum(map(is_number, own)) >= _NUMBERS_IN_A_ROW and not line.startswith(("#", "%")):
                raise InputError(
                    f"line {number}: is a row of data above the header, which is in line "
                    f"{self.line}; move the header to the top, or start a title with #"
                )

    def __iter__(self) -> Iterator[dict[str, str]]:
        """The rows that hold data. `line` follows along, for messages."""
        width, needed = len(self._header), max(self.columns.values()) + 1
        is_first, has_warned = True, False
        for row in rows_of(self._lines(), self._delimiter, self.line + 1):
            self.line, cells = row.line, row.cells
            if row.is_comment:
                has_warned = has_warned or warn_of_commented_row(self._path, row, width)
                continue
            if not EMPTY_CELLS.isdisjoint(cells):
                cells = ["" if cell in EMPTY_CELLS else cell for cell in cells]
            if not any(cells) or cells == self._header:
                continue
            if any(cells[width:]):
                raise InputError(
                    f"has {len(cells)} cells under a header of {width}; with decimal commas, "
                    "separate the cells by semicolons"
                )
            cells += [""] * (needed - len(cells))
            named = {name: cells[column] for name, column in self.columns.items()}
            if is_first and not any(re.match(r"[+-]?[.,]?\d", text) for text in named.values()):
                _require_fitting_units(named)
            else:
                yield named
            is_first = False

    def number(self, row: Mapping[str, str], column: str) -> float:
        """One cell as a number."""
        if not (text := row[column]):
            raise InputError(f"{column}: is empty")
        try:
            value = self._numbers.read(text, self.line)
        except InputError as error:
            advice = "; put plain numbers of decibels in a column called gain_db"
            is_in_db = text.lower().endswith("db")
            raise InputError(f"{column}: {error}{advice if is_in_db else ''}") from None
        if isinstance(value, complex):
            raise InputError(
                f"{column}: '{text}' is complex; give power gains, |h|², not amplitudes"
            )
        return value

    def index(self, row: Mapping[str, str], column: str) -> int:
        """One cell as a whole number from 0 up."""
        text = row[column]
        if text.isdecimal() and len(text) < 16:
            return int(text)
        # "1.000" is left out: it is one to some and a thousand to others.
        if not (match := re.fullmatch(r"\+?(\d{1,15})(?:[.,](?:00?|0{4,}))?", plain_text(text))):
            cause = f"{reprlib.repr(text)} is not a whole number from 0 up" if text else "is empty"
            raise InputError(f"{column}: {cause}")
        return int(match[1])

    def located(self, error: InputError) -> InputError:
        """`error`, with the line that was read last."""
        return error if error.place else located(f"line {self.line}", error)


def _require_fitting_units(row: Mapping[str, str]) -> None:
    """A row of units below the header is passed over, if they are those that the columns imply."""
    for column, text in row.items():
        unit = text.strip("()[] ")
        if _NO_UNIT.fullmatch(unit):
            continue
        with suppress(InputError):
            if quantity(column, f"2 {unit}") == 2:
                continue
        advice = "give plain numbers in SI units"
        if (column, unit.lower()) == ("gain", "db"):
            advice = "call the column gain_db"
        raise InputError(
            f"has no numbers, so it is taken for a row of units, but {reprlib.repr(unit)} is not "
            f"the unit of the column {column}; {advice}"
        )
