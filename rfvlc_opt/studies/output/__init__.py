"""What a study's folder offers its reader. All of it can be made again from the rows."""

from contextlib import suppress
from pathlib import Path

from rfvlc_opt.studies.folder.journal import RESULTS

REPORT, SUMMARY, DIFFERENCES, LATEX = "report.html", "summary.csv", "differences.csv", "table.tex"
FIGURE_FOLDER = "figures"
# Lists the figures that we drew, so that a user's own files beside them are never removed.
FIGURE_LIST = ".drawn"


def remove_outputs(path: Path) -> None:
    for name in (RESULTS, REPORT, SUMMARY, DIFFERENCES, LATEX):
        (path / name).unlink(missing_ok=True)
    figures = path / FIGURE_FOLDER
    with suppress(FileNotFoundError):
        for name in (figures / FIGURE_LIST).read_text(encoding="utf-8").splitlines():
            (figures / Path(name).name).unlink(missing_ok=True)
