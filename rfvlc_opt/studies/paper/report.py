"""The one report of `reproduce`: verdicts, their robustness, gains of the optimum, and figures."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.publishing import CLAIMS, REPORT, ROBUSTNESS_CSV, publish_csv
from rfvlc_opt.studies.output.report import alerts, render, write_report
from rfvlc_opt.studies.output.summary import failures_text
from rfvlc_opt.studies.output.tables import main_tables
from rfvlc_opt.studies.output.tables.intervals import gain_table
from rfvlc_opt.studies.output.tables.wording import counted
from rfvlc_opt.studies.output.text_table import LINE_WIDTH, TextTable, table_text
from rfvlc_opt.studies.paper import FIGURES, ROBUSTNESS, evidence, robustness
from rfvlc_opt.studies.paper.claims import Finding, findings
from rfvlc_opt.studies.paper.robustness import GRID, ClaimRobustness, Setting
from rfvlc_opt.studies.request.study_file import canonical_key

_CITATION = "Aboagye, Ngatched, Dobre and Poor, arXiv:2206.01567"


def write_reproduction(
    out: Path, results: Mapping[str, Results], settings: Mapping[str, Any]
) -> str:
    """`results` are by folder. Returns what the terminal shows."""
    drawn = {name: one for name, one in results.items() if not name.startswith(ROBUSTNESS)}
    found = [finding for name, one in drawn.items() for finding in findings(name, one)]
    marks = robustness.robustness_of_claims(results) if len(drawn) < len(results) else []
    gains = [_titled_gain_table(one) for one in drawn.values() if one.design.optimum_gains]
    pictures = [
        picture._replace(caption=f"{name}: {picture.caption}")
        for name, one in drawn.items()
        for picture in write_report(one)
    ]
    texts = []
    if drawn.keys() & FIGURES:
        publish_csv(out / CLAIMS, lambda: [Finding._fields, *found])
        texts.append(_verdicts_text(found))
    if marks:
        publish_csv(out / ROBUSTNESS_CSV, lambda: _robustness_rows(marks))
        texts.append(_robustness_text(marks))
    render(
        "reproduction.html",
        out / REPORT,
        title="The paper's results, reproduced",
        subtitle=_subtitle(settings, has_figures=bool(drawn.keys() & FIGURES)),
        alerts=[f"{name}: {alert}" for name, one in results.items() for alert in alerts(one)],
        findings=found,
        marks=marks,
        grid=GRID,
        method=evidence.METHOD,
        grid_method=robustness.METHOD,
        gains=gains,
        pictures=pictures,
        tables=[(name, table) for name, one in drawn.items() for table in main_tables(one)],
    )
    failures = [f"{name}: {failures_text(one)}" for name, one in results.items() if one.failures]
    return "\n\n".join([*texts, *map(table_text, gains), *failures])


def _titled_gain_table(results: Results) -> TextTable:
    table = gain_table(results)
    table.caption = results.design.title
    return table


def _subtitle(settings: Mapping[str, Any], has_figures: bool) -> str:
    sentences = [_CITATION]
    if has_figures:
        keys = {canonical_key(key): value for key, value in settings.items()}
        here = Scenario(**{key: keys[key] for key in Setting._fields if key in keys})
        sentences.append(
            f"The paper does not give its AP counts: here {here.picos} picocells and {here.rooms} "
            f"rooms, with {here.indoor_fraction:.0%} of the users indoors"
        )
    if settings:
        sentences.append("Changed: " + ", ".join(f"{k} = {v}" for k, v in settings.items()))
    return ". ".join([*sentences, "Each study has a folder with its rows."])


def _robustness_rows(marks: Sequence[ClaimRobustness]) -> list[Sequence[Any]]:
    header = ("figure", "claim", "holds", *Setting._fields, "verdict", "numbers")
    rows = [
        (one.figure, one.claim, one.mark, *setting, *found)
        for one in marks
        for setting, found in zip(GRID, one.evidence, strict=True)
    ]
    return [header, *rows]


def _line(verdict: str, width: int, figure: str, text: str) -> str:
    indent = " " * (width + 18)
    return textwrap.fill(
        f"{verdict:<{width}}{figure:<18}{text}", LINE_WIDTH, subsequent_indent=indent
    )


def _verdicts_text(found: Sequence[Finding]) -> str:
    lines = []
    for source, heading in (("paper", "The paper's claims"), ("ours", "Our own check")):
        if own := [finding for finding in found if finding.source == source]:
            lines += [_line(f.verdict, 11, f.figure, f.claim) for f in own]
            lines.append(f"{heading}: {counted(Counter(sorted(f.verdict for f in own)))}.")
    return "\n".join(lines) or "The paper makes no claim about this figure."


def _robustness_text(marks: Sequence[ClaimRobustness]) -> str:
    lines = [
        _line(one.mark, 23, one.figure, f"{one.claim} ({counted(one.tally)})") for one in marks
    ]
    tally = Counter(sorted(one.mark for one in marks))
    total = "; ".join(f"{count} {mark}" for mark, count in tally.items())
    return "\n".join([*lines, f"The paper's claims over {len(GRID)} settings: {total}."])
