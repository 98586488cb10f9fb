"""The tables of a study as text cells, for the terminal, the report and LaTeX alike."""

from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.output.tables.gains import gain_table
from rfvlc_opt.studies.output.tables.gaps import gap_table, loss_table
from rfvlc_opt.studies.output.tables.means import means_table
from rfvlc_opt.studies.output.tables.table import Table


def main_tables(results: Results) -> list[Table]:
    gap = results.design.measures_gap
    tables = [gap_table(results), loss_table(results)] if gap else [means_table(results)]
    return [table for table in (*tables, gain_table(results)) if table.rows]
