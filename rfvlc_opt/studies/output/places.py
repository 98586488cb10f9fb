"""Where the outputs go. Windows lets nobody remove or replace a file that Excel has open."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rfvlc_opt.files.atomic import write_text
from rfvlc_opt.studies.folder.journal import RESULTS
from rfvlc_opt.support.errors import InputError

REPORT, SUMMARY, DIFFERENCES, LATEX = "report.html", "summary.csv", "differences.csv", "table.tex"
RATES, GAINS, CLAIMS, FIRMNESS = "user_rates.csv", "gains.csv", "claims.csv", "robustness.csv"
SINR_CDF = "sinr_cdf.csv"
_OUTPUTS = (RESULTS, REPORT, SUMMARY, DIFFERENCES, LATEX, RATES, SINR_CDF, GAINS, CLAIMS, FIRMNESS)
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
        for path in (output, _stand_in(output)):
            try:
                path.unlink(missing_ok=True)
            except OSError:
                log.warning("%s is open in another program; close it before the study ends.", path)


@contextmanager
def publishing(path: Path) -> Iterator[Path]:
    """Yield a path to write. It becomes `path`, or stays beside it while that file is held."""
    yield _stand_in(path)
    with suppress(OSError):  # `require_published` tells the user
        _stand_in(path).replace(path)


def publish_text(path: Path, text: str) -> None:
    with publishing(path) as fresh:
        write_text(fresh, text)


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
