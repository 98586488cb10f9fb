"""Signs that numbers in a matrix as text are not the gains that they seem to be."""

import json
import re
import reprlib
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from rfvlc_opt.files.arrays.text_sample import TextSample, TwoReadingsError, faulty_or_title
from rfvlc_opt.files.fields import normal_name
from rfvlc_opt.files.syntax.cells import is_number
from rfvlc_opt.support.arrays import Floats
from rfvlc_opt.support.errors import InputError

# pandas gives its index no heading, and calls that "Unnamed: 0" when it has read the file again.
_NOT_GAINS = re.compile(
    r"|unnamed_\d+|((user|ue|ap|lamp|cell|draw|drop|sample|frame|row|run|trial|subchannel"
    r"|subcarrier)s?_?)?(id|index|idx|no|nr|num|number)?|seed|step|slot|t|time(stamp)?(_m?s)?"
    r"|((pos|user|ue)_?)?[xyz](_pos)?(_c?m)?|(d|dist|distance|height)(_c?m)?|lat|lon|freq\w*"
    r"|total|sum|mean|average|max|min|notes?|remarks?|comments?|demand\w*"
)
_LARGEST_GAIN = 0.01  # of a real channel, linear or in dB
_LEAST_LOSS_DB = 20
_LATEST_FIRST_LABEL = 10
_MOST_LABEL_COLUMNS, _MOST_NAMES_SHOWN = 4, 6


def counts_upwards(cells: Sequence[str]) -> bool:
    """At least two whole numbers in a row, from 0 or 1."""
    start = 1 if cells[:1] == ["1"] else 0
    return len(cells) > 1 and all(cell == str(n) for n, cell in enumerate(cells, start))


def stem(name: str) -> str:
    """What AP1 and AP2 have in common."""
    return re.sub(r"\d+", "", name).lower()


def has_decimal_commas(sample: TextSample, must_be_one_column: bool) -> bool:
    """Whether the commas that seem to part the cells do not: 1,5E-07 may be one number."""
    paired = [row for row in sample.data if len(row.cells) > 1]
    pairs = [",".join(r.cells[i : i + 2]) for r in paired for i in range(0, len(r.cells), 2)]
    if sample.delimiter != "," or not pairs or sample.headings(len(paired[0].cells)):
        return False
    if not all(re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", pair, re.I) for pair in pairs):
        return False
    if len(pairs) == len(paired) and len(sample.data) > 1:
        is_ragged = len(paired) < len(sample.data)
        if is_ragged or (must_be_one_column and not counts_upwards(sample.column(0))):
            return True
    # Two columns would differ in sign, in their way of writing or in size.
    is_telling = any(re.match(r"-|.*,0\d|.*e", pair, re.I) for pair in pairs)
    if is_telling or all(re.fullmatch(r"\d\d+,\d", pair) for pair in pairs):
        first, second = pairs[0].split(",")
        raise TwoReadingsError(
            f"line {paired[0].line}: '{pairs[0]}' is either the one number {first}.{second} (set "
            f'decimal = ",", and part any columns by semicolons) or the two numbers {first} and '
            f'{second} (set decimal = ".")'
        )
    return False


def require_first_row_is_gains(sample: TextSample, columns: list[int]) -> None:
    values = sample.values(columns)
    if len(values) > 1 and _stands_apart(values[0], values[1:]):
        raise heading_or_gains(sample)
    # Between spaces, a row that starts with a word was taken for a title.
    for row in sample.above if sample.delimiter == " " else ():
        is_as_long = len(row.cells) == len(sample.data[0].cells) > 1 and not row.is_comment
        if is_as_long and all(is_number(cell) and not cell.isdigit() for cell in row.cells[1:]):
            raise faulty_or_title(row)


def heading_or_gains(sample: TextSample) -> InputError:
    line, cells, _ = sample.data[0]
    return TwoReadingsError(
        f"line {line}: {reprlib.repr(sample.delimiter.join(cells))} is either a heading (set "
        f"first_line = {line + 1}) or the first row of data (set first_line = {line})"
    )


def require_only_gains(sample: TextSample, columns: list[int], names: list[str] | None) -> None:
    """The numbers of users, their positions and the like would pass for further APs."""
    suspect = {c for c in columns if names and _NOT_GAINS.fullmatch(normal_name(names[c]))}
    stems = {stem(names[column]) for column in columns} if names else {""}
    if len(stems) > 1 or stems == {""}:  # AP1 and AP2 are alike, whatever their numbers
        suspect |= {columns[place] for place in _outer_columns_apart(sample.values(columns))}
    others = [column for column in columns if column not in suspect]
    if not (suspect and others):
        return
    first = min(suspect)
    name = reprlib.repr(names[first]) if names and names[first] else first
    found = f"column {name} holds {reprlib.repr(', '.join(sample.column(first)[:4]))}"
    raise TwoReadingsError(
        f"{found}. Either these are no data (set {_key(others, names)}), or all {len(columns)} "
        f"columns are (set {_key(columns, names)})"
    )


def odd_headings(columns: list[int], names: list[str]) -> list[str]:
    """Such as WiFi beside LED1 and LED2."""
    ((usual, count),) = Counter(stem(names[column]) for column in columns).most_common(1)
    return [names[c] for c in columns if stem(names[c]) != usual] if count > 1 else []


def _key(columns: list[int], names: list[str] | None) -> str:
    words = [names[column] for column in columns] if names else []
    are_names = all(word and not is_number(word) and words.count(word) == 1 for word in words)
    if 0 < len(words) <= _MOST_NAMES_SHOWN and are_names:
        return f"columns = {json.dumps(words, ensure_ascii=False)}"
    if len(columns) > 2 and columns[-1] - columns[0] == len(columns) - 1:
        return f'columns = "{columns[0]}:{columns[-1]}"'
    return f"columns = {reprlib.repr(columns)}"


def _outer_columns_apart(values: Floats) -> Iterator[int]:
    width = values.shape[1]
    for count in range(1, min(_MOST_LABEL_COLUMNS + 1, width)):
        if all(_stands_apart(values[:, place], values[:, count:]) for place in range(count)):
            yield from range(count)
    if width > 1 and _stands_apart(values[:, -1], values[:, :-1]):
        yield width - 1


def _stands_apart(numbers: Floats, gains: Floats) -> bool:
    """Whether these look like labels or positions, beside those gains or losses."""
    numbers, gains = numbers[~np.isnan(numbers)], gains[np.isfinite(gains)]
    if not (len(numbers) and len(gains) and 1 <= numbers.max() < np.inf and numbers.min() >= 0):
        return False
    if gains.max() < _LARGEST_GAIN:
        return bool(gains.any())
    are_labels = not (numbers % 1).any() and numbers.min() <= _LATEST_FIRST_LABEL
    are_ordered = len(numbers) > 2 and bool((np.diff(numbers) > 0).all())
    are_lower = numbers.max() < gains.min() / 2 and len(gains) > 2
    return bool(are_labels and gains.min() >= _LEAST_LOSS_DB and (are_ordered or are_lower))
