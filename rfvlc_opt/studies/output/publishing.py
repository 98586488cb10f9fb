"""The names of a study's output files, and replacing those of an earlier run.

Windows lets nobody remove or replace a file that Excel has open.
"""

import csv
import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from rfvlc_opt.files.atomic import replacing, write_text
from rfvlc_opt.files.csv_cells import as_cell
from rfvlc_opt.studies.folder.journal import RESULTS
from rfvlc_opt.support.errors import InputError

REPORT, LATEX = "report.html", "table.tex"
SUMMARY, DIFFERENCES, OPTIMUM_GAINS = "summary.csv", "differences.csv", "gains.csv"
RATES, SINR_CDF = "user_rates.csv", "sinr_cdf.csv"
CLAIMS, ROBUSTNESS_CSV = "claims.csv", "robustness.csv"  # of `reproduce`
_STATISTICS = (SUMMARY, DIFFERENCES, RATES, SINR_CDF, OPTIMUM_GAINS, CLAIMS, ROBUSTNESS_CSV)
_OUTPUTS = (RESULTS, REPORT, LATEX, *_STATISTICS)
FIGURE_FOLDER = "figures"
# Lists the figures that we drew, so that a user's own files beside them are never removed.
FIGURE_LIST = ".drawn"
log = logging.getLogger("rfvlc.studies")


def _stand_in(path: Path) -> Path:
    return path.with_name(f"{path.stem}.new{path.suffix}")


def _figures(figures: Path) -> list[Path]:
    with suppress(OSError):
        names = (figures / FIGURE_LIST).read_text(encoding="utf-8").split()
        return [figures / Path(name).name for name in names]
    return []


def _outputs(folder: Path) -> list[Path]:
    return [*(folder / name for name in _OUTPUTS), *_figures(folder / FIGURE_FOLDER)]


def remove_outputs(folder: Path) -> None:
    _remove(_outputs(folder))


def remove_figures(figures: Path) -> None:
    _remove(_figures(figures))


def _remove(outputs: list[Path]) -> None:
    for output in outputs:
        _unlink(output)
        _unlink(_stand_in(output))


def _unlink(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError:
        log.warning("%s is open in another program; close it before the study ends.", path)


def publish(path: Path, write: Callable[[Path], None]) -> None:
    """Write to `path`, or beside it while that file is held; `require_published` then says so.

    `write` goes through `files.atomic`, which leaves a file whole or untouched.
    """
    try:
        write(path)
    except InputError:
        write(_stand_in(path))
    else:
        _unlink(_stand_in(path))


def publish_text(path: Path, text: str) -> None:
    publish(path, partial(write_text, text=text))


def publish_csv(path: Path, rows: Callable[[], Iterable[Iterable[object]]]) -> None:
    """`rows` makes them as they are written, header first, since they may not fit in memory."""

    publish(path, lambda target: write_csv(target, rows()))


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    with (
        replacing(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        csv.writer(file).writerows(map(as_cell, row) for row in rows)


def newest(path: Path) -> Path:
    return _stand_in(path) if _stand_in(path).exists() else path


def require_published(*folders: Path) -> None:
    """Raise if an output of an earlier run is still in place, lest it be taken for the new one."""
    held = [path for folder in folders for path in _outputs(folder) if _stand_in(path).exists()]
    if held:
        raise InputError(
            f"{', '.join(map(str, held))}: cannot be replaced, and is out of date. Is it open in "
            f"Excel or another program? The new content is beside it, as {_stand_in(held[0]).name}."
            " Close it and run the same command again; nothing is computed twice"
        )
