"""Reads the rows of older folders as present ones. The files themselves are never rewritten.

The keys that version 2 added to `study.json` all have defaults that mean what version 1 meant.
Version 3 only added to rows and definitions, so those of version 2 are read as they are.
"""

from rfvlc_opt.studies.rows.job import Row

# Version 1 knew only the objective `efficiency`, and kept neither users' rates nor details.
_SAME_IN_VERSION_2 = {
    "energy_efficiency_bpj": "objective_value",
    "upper_bound_bpj": "objective_bound",
    "best_powers_bpj": "best_with_powers",
    "best_subchannels_bpj": "best_with_subchannels",
}


def row_from_version_1(row: Row) -> Row:
    return row | {new: row[old] for old, new in _SAME_IN_VERSION_2.items() if old in row}
