"""`rfvlc-opt score`."""

import json
import math
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli.study_options import echo
from rfvlc_opt.files import require_writable
from rfvlc_opt.support.errors import InputError, number_of

_FORMAT, _VERSION = "rfvlc-score", 1


@click.command("score")
@click.argument("dataset_path", metavar="DATASET", type=shared.FILE)
@click.argument("source", metavar="PREDICTIONS", type=shared.FILE)
@click.option(
    "--drops",
    metavar="A:B|FILE",
    help="Only these, as in 800:end. They count from 0 in a .npz data set, from 1 in a .mat.",
)
@click.option("--index-base", type=shared.COUNT, metavar="0|1", help="The number of the first AP.")
@click.option("--axes", metavar="A,B", help="The order of the axes, as in drop,user,ap.")
@click.option("--variable", metavar="NAME", help="Which array of the file holds the predictions.")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("-o", "--output", type=shared.FILE, help="Save a row for each drop, as .csv.")
def command(
    dataset_path: Path, source: Path, as_json: bool, output: Path | None, **reading: Any
) -> None:
    """Measure how far predicted associations fall short of a data set's optima.

    DATASET was written by `rfvlc-opt dataset`. PREDICTIONS is a .npy, .npz, .mat or CSV file with
    each user's AP as [drop, user], or with one-hot rows or probabilities as [drop, user, ap] or
    [drop, ap, user].
    """
    from rfvlc_opt.files.datasets import load_dataset
    from rfvlc_opt.files.predictions import load_predictions
    from rfvlc_opt.studies.analysis.predictions import SCORE_COLUMNS, score_rows, score_summary
    from rfvlc_opt.studies.output.dataset import request_text
    from rfvlc_opt.studies.output.publishing import write_csv

    if output:
        require_writable(output, (".csv",))
        with suppress(OSError):  # the output is new, or --drops is no file
            if any(map(output.samefile, (source, reading["drops"] or source))):
                raise InputError(f"{output}: is an input; choose another name for the output")
    dataset = load_dataset(dataset_path)
    predictions = load_predictions(source, dataset, **reading)
    rows = score_rows(dataset, predictions)
    summary = score_summary(rows)
    if as_json:
        header = {"format": _FORMAT, "version": _VERSION, "read_as": predictions.reading}
        click.echo(json.dumps({**header, **dataset.request, **summary}))
    else:
        echo(f"{len(rows)} of {dataset.sizes['drop']} drops; {request_text(dataset.request)}")
        echo(f"Read as {predictions.reading}\n\n{_text(summary, rows, dataset.request['gap'])}")
    if output:
        write_csv(
            output, [SCORE_COLUMNS, *([_cell(r.get(n)) for n in SCORE_COLUMNS] for r in rows)]
        )


def _cell(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(summary: dict[str, Any], rows: list[dict[str, Any]], gap: float) -> str:
    from rfvlc_opt.studies.analysis.gaps import REFUTED
    from rfvlc_opt.studies.analysis.predictions import INFEASIBLE
    from rfvlc_opt.studies.output.tables.wording import counted, percent
    from rfvlc_opt.studies.output.text_table import TextTable, table_text

    scored, infeasible = summary["scored"], summary["infeasible"]
    header = ["Predictions", "Against", "Mean gap", "Median", "Worst"]
    table = TextTable("Gap to the optimum", header, "llrrr")
    groups = {"all": summary} if scored else {}
    if 0 < infeasible < scored:
        groups["feasible"] = summary["feasible_only"]
    for name, gaps in groups.items():
        for end, against in (("gap_low", "best known"), ("gap_high", "proved bound")):
            table.rows.append([name, against, *map(percent, gaps[end].values())])
    if scored:
        share = percent(summary["share_at_optimum"])
        count = f"{summary['at_optimum']} of {scored} drops ({share})"
        table.notes += [
            f"At the optimum, to {100 * gap:g}%: {count}.",
            f"Infeasible: {infeasible}.",
        ]
    if first := next((row for row in rows if row["status"] == INFEASIBLE), None):
        table.notes[-1] += (
            f" Each counts with a gap of 100%. The first is drop {first['drop']}: "
            f"{first['message']}."
        )
    if unproved := summary["labels_not_proved"]:
        table.notes.append(
            f"The optimum of {number_of(unproved, 'drop')} is not proved, so the true gap lies "
            "between the two rows."
        )
    if left_out := summary["left_out"]:
        table.notes.append(f"Left out, for want of an optimum: {counted(Counter(left_out))}.")
    if REFUTED in left_out:
        table.notes.append("WARNING: a feasible prediction refutes a proof in the data set.")
    return table_text(table) if scored else "\n".join(table.notes)
