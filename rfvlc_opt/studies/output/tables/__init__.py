"""The tables of a study as text cells, for the terminal, the report and LaTeX alike."""

from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.intervals import gain_table, gap_table, loss_table
from rfvlc_opt.studies.output.tables.means import handovers_table, means_table
from rfvlc_opt.studies.output.text_table import TextTable


def main_tables(results: Results) -> list[TextTable]:
    gap = results.design.measures_gap
    tables = [gap_table(results), loss_table(results)] if gap else [means_table(results)]
    tables += [handovers_table(results), gain_table(results)]
    return [table for table in tables if table.rows]
