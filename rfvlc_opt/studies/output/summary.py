"""What a study prints in the terminal."""

import textwrap

from rfvlc_opt.networks.network import DEFAULT_NETWORK
from rfvlc_opt.studies.analysis.results import ANSWERED, Results
from rfvlc_opt.studies.output.tables import main_tables
from rfvlc_opt.studies.output.text_table import LINE_WIDTH, table_text
from rfvlc_opt.studies.plan.sources import STORED_DROPS
from rfvlc_opt.studies.rows.job import FAILED
from rfvlc_opt.studies.rows.measures import CDFS, DETAIL, USER_RATES
from rfvlc_opt.support.errors import number_of, unknown_name

_MOST_NOTES, _MOST_FAILURES = 3, 5  # the report has every kind of failure


def summary_text(results: Results) -> str:
    parts = [network_text(results), *(table_text(table) for table in main_tables(results))]
    parts += missing_figures(results)
    parts += [textwrap.fill(note, LINE_WIDTH) for note in strategies_notes(results)]
    if results.failures:
        parts.append(failures_text(results))
    return "\n\n".join(parts)


def strategies_notes(results: Results) -> list[str]:
    """What strategies said most often of their own allocations."""
    said = results.messages.most_common(_MOST_NOTES)
    return [f"Note from {name}, in {number_of(n, 'row')}: {text}" for (name, text), n in said]


def missing_figures(results: Results) -> list[str]:
    """Whether a strategy reports a number shows only once it has run."""
    names = {name for chart in results.design.charts for name in (chart.x or "", chart.y)}
    reported = results.details | results.sequences
    found = [
        f"A figure is missing: {unknown_name('detail', name, reported)}"
        for name in sorted(names - reported)
        if name.startswith(DETAIL)
    ]
    answered = any(results.tally[status] for status in ANSWERED)
    if USER_RATES in names and answered and not results.most_users:
        found.append("A figure is missing: rows of release 0.1.0 do not hold the users' rates.")
    if names & (CDFS.keys() - {USER_RATES}) and answered and not results.has_sinr:
        found.append("A figure is missing: rows of release 0.2.0 or earlier do not hold the SINR.")
    return found


def network_text(results: Results) -> str:
    """Such as "20 drops; users 100, picos 4, rooms 10, subchannels 50"."""
    design = results.design
    keys: tuple[str, ...] = ("instance", "users", "picos", "rooms", "subchannels", "lamps")
    if design.network.get("network", DEFAULT_NETWORK) != DEFAULT_NETWORK:
        keys = ("network", *keys)
    if design.has_traces:
        keys = (*keys, "steps")
    sizes = ", ".join(f"{key} {design.network[key]}" for key in keys if key in design.network)
    if STORED_DROPS in design.network:
        return f"{design.drops} of {design.network[STORED_DROPS]} stored drops; {sizes}"
    drops = f"{number_of(design.drops, 'drop')} from seed {design.seed}"
    return f"{drops}; {sizes}" if sizes else drops


def failures_text(results: Results) -> str:
    lines = [
        f"Failed rows: {results.tally[FAILED]}. Running again retries them. A study's folder "
        "keeps their tracebacks."
    ]
    lines += [f"  {f.rows} of {f.strategy}: {f.message}" for f in results.failures[:_MOST_FAILURES]]
    return "\n".join(lines)
