"""CSV files as spreadsheets save them: any delimiter, a title, blank rows, decimal commas."""

import csv
import itertools
import re
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from rfvlc_opt.files.fields import normal_name, refuse_misspelt, require_present
from rfvlc_opt.files.text import FilePath, read_text
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MAX_TEXT_BYTES
from rfvlc_opt.support.progress import Heartbeat
from rfvlc_opt.support.units import plain_text, quantity

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 100
_LINES_PER_BEAT = 10_000
# What MATLAB, pandas, R and Excel write for a cell that holds nothing.
EMPTY_CELLS = frozenset({"NaN", "nan", "NAN", "NA", "N/A", "#N/A", "<missing>", "<undefined>"})
_NO_UNIT = re.compile(r"[-–—/#]?|none|unitless|lin(ear)?|index|id|no\.?|name|text|bool(ean)?", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class DecimalMarks:
    """A file may use decimal points or decimal commas, not both."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter = delimiter
        self._line_of_mark: dict[str, int] = {}

    def note(self, text: str, line: int) -> None:
        if "," in text and self._delimiter != ";" and _THOUSANDS.fullmatch(text):
            raise InputError(f"the comma in '{text}' may mark thousands or decimals")
        for mark, other in (".,", ",."):
            if mark in text:
                self._line_of_mark.setdefault(mark, line)
                if other in self._line_of_mark:
                    raise InputError(
                        f"'{text}' has '{mark}' where line {self._line_of_mark[other]} has "
                        f"'{other}'; use one decimal mark, and none for thousands"
                    )


class Table:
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
        self._text = read_text(path, MAX_TEXT_BYTES)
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
        self._marks = DecimalMarks(self._delimiter)

    def _lines(self) -> Iterator[str]:
        return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", self._text))

    def _find_header(self, required: Collection[str]) -> tuple[int, str, list[str]]:
        """The line and the delimiter that give most of the required names."""
        best, found = 0.0, None
        for number, line in enumerate(itertools.islice(self._lines(), _HEADER_WITHIN_LINES), 1):
            for delimiter in _DELIMITERS if len(line) < csv.field_size_limit() else "":
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                # A title may well hold the same words with spaces between them.
                score = len(set(required) & set(map(normal_name, cells))) - 0.5 * (delimiter == " ")
                if score >= best and score > 0 and not (found and score == best == len(required)):
                    best, found = score, (number, delimiter, cells)
        if found is None:
            raise InputError(f"no header row with the columns {', '.join(required)}")
        return found

    def __iter__(self) -> Iterator[dict[str, str]]:
        """The rows that hold data. `line` follows along, for messages."""
        header_line, width = self.line, len(self._header)
        lines = itertools.islice(self._lines(), header_line, None)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        heartbeat = Heartbeat()
        needed = max(self.columns.values()) + 1
        is_first = True
        try:
            for cells in reader:
                self.line = header_line + reader.line_num
                if self.line % _LINES_PER_BEAT == 0:
                    heartbeat("read %d lines", self.line)
                if not EMPTY_CELLS.isdisjoint(map(str.strip, cells)):
                    cells = ["" if cell.strip() in EMPTY_CELLS else cell for cell in cells]
                filled = "".join(cells).strip()
                if not filled or cells[0].startswith("#") or cells == self._header:
                    continue
                if "".join(cells[width:]).strip():
                    raise InputError(
                        f"has {len(cells)} cells under a header of {width}; with decimal commas, "
                        "separate the cells by semicolons"
                    )
                cells += [""] * (needed - len(cells))
                row = {name: cells[column].strip() for name, column in self.columns.items()}
                if is_first and not any(re.match(r"[+-]?[.,]?\d", text) for text in row.values()):
                    _require_fitting_units(row)
                else:
                    yield row
                is_first = False
        except csv.Error as error:
            raise InputError(f"is not CSV: {error}") from None

    def number(self, row: Mapping[str, str], column: str) -> float:
        """One cell as a number."""
        text = plain_text(row[column])
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            cause = f"{reprlib.repr(text)} is not a number" if text else "is empty"
            if re.search(r"\d[ij]\)?$", text):
                cause = f"'{text}' is complex; give power gains, |h|², not amplitudes"
            elif text.lower().endswith("db"):
                cause += "; put plain numbers of decibels in a column called gain_db"
            raise InputError(f"{column}: {cause}") from None
        try:
            self._marks.note(text, self.line)
        except InputError as error:
            raise InputError(f"{column}: {error}") from None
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
        return InputError(f"line {self.line}: {error}")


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
