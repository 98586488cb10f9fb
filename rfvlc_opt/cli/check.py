"""`rfvlc-opt check`."""

from collections.abc import Iterator
from pathlib import Path

import click

from rfvlc_opt.checker.claims import Proved
from rfvlc_opt.cli import EXIT_FAULT
from rfvlc_opt.cli import options as shared
from rfvlc_opt.cli.summary import handovers_in_words
from rfvlc_opt.files import as_input, as_instance, load_links
from rfvlc_opt.files.audit import audit
from rfvlc_opt.files.paths import naming, suffix_of
from rfvlc_opt.files.results import read_result_fields
from rfvlc_opt.problem.access import objectives_under
from rfvlc_opt.problem.evaluation import Evaluation
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.problem.objectives import EFFICIENCY, OBJECTIVES, relative_gap
from rfvlc_opt.problem.request import Problem
from rfvlc_opt.support.errors import InputError, number_of

_LINES_SHOWN = 20


@click.command("check")
@click.argument("source", metavar="INSTANCE", type=shared.INPUT)
@click.argument("result", type=shared.FILE, required=False)
@click.option("--certificate", type=shared.FILE, help="Derive the result's bound from this file.")
@shared.seed
@shared.settings
@shared.plugins
@shared.flag_option(
    "objective", default=None, help="Score links on this objective, if the result names none."
)
@shared.flag_option(
    "access", help="Test links under this access, if the result names none [tdma for shares]."
)
@shared.hybrid
@shared.flag_option("fix", help="Allow only the links listed in this file.")
def command(
    *,
    source: Path,
    result: Path | None,
    certificate: Path | None,
    seed: int,
    settings: dict[str, str],
    objective: str | None,
    access: str | None,
    hybrid: bool,
    fix: Path | None,
) -> None:
    """Recompute a result from its links and test every constraint.

    RESULT may hold nothing but links, which under --access tdma-equal need no shares. INSTANCE
    may be a scenario, with the --seed and --set that were solved. Exits 1 on a broken constraint,
    a wrong figure, or a certificate that does not prove the result's claim.

    Given a study's folder alone, it checks the certificates of all its rows.
    """
    if result is None:
        if not source.is_dir():
            raise click.UsageError("Missing argument 'RESULT'.")
        if any((certificate, seed, settings, objective, access, hybrid, fix)):
            raise click.UsageError("A study's folder is checked as it is, without options.")
        _check_study(source)
        return
    loaded = as_input(source, settings)
    instance = as_instance(loaded, seed)
    reported = read_result_fields(result, instance, access=access)
    listed = load_links(fix, instance) if fix else None
    with naming(result, unless_in=certificate):
        if objective and reported.setdefault("objective", objective) != objective:
            raise InputError(f"its objective is {reported['objective']}, not {objective}")
        problem, scored, faults, admitted, proved = audit(
            instance, reported, hybrid=hybrid, fix=listed, certificate=certificate
        )
    click.echo("\n".join(_figures(problem, scored, "objective" in reported)))
    if proved:
        click.echo(_proved_in_words(problem, scored, proved))
    _list("Marked qos-violated", admitted)
    _list("Fault", faults)
    if (faults or admitted) and suffix_of(result) == ".mat":
        click.echo("Indices above count from 0: add 1 for MATLAB's.")
    if faults:
        if not isinstance(loaded, Instance):
            click.echo(f"The gains are those of seed {seed}; it must be the seed that was solved.")
        click.echo(f"{number_of(len(faults), 'fault')}.")
        raise SystemExit(EXIT_FAULT)
    if reported.get("status") == "no-solution":
        click.echo("No fault, but the result holds no allocation.")
    else:
        click.echo("Not feasible, as its status says; no other fault." if admitted else "No fault.")


def _check_study(folder: Path) -> None:
    from rfvlc_opt.studies.folder.certificates import check_folder

    checked, faults = check_folder(folder)
    _list("Fault", faults)
    rows = f"Checked the certificates of {number_of(checked, 'row')}"
    click.echo(f"{rows}: {number_of(len(faults), 'fault')}." if faults else f"{rows}. No fault.")
    if faults:
        raise SystemExit(EXIT_FAULT)


def _list(label: str, lines: list[str]) -> None:
    for line in lines[:_LINES_SHOWN]:
        click.echo(f"{label}: {line}")
    if len(lines) > _LINES_SHOWN:
        click.echo(f"... and {len(lines) - _LINES_SHOWN} more")


def _proved_in_words(problem: Problem, scored: Evaluation, proved: Proved) -> str:
    objective = OBJECTIVES[problem.objective]
    terms = ["--hybrid"] if problem.hybrid else []
    if problem.min_served:
        terms.append(f"--min-served {problem.min_served}")
    if problem.fix is not None:
        terms.append(f"only the {number_of(len(problem.fix), 'link')} of --fix")
    proves = "The certificate proves" + (f", with {' and '.join(terms)}," if terms else "")
    if proved.is_impossible:
        return f"{proves} that no allocation is feasible."
    words = f"{proves} a bound of {proved.bound:.8g} {objective.unit}".rstrip()
    gap = relative_gap(scored.objective_value, proved.bound)
    return f"{words}, so a gap of {100 * gap:.3g}%." if scored.feasible else f"{words}."


def _figures(problem: Problem, scored: Evaluation, is_objective_named: bool) -> Iterator[str]:
    instance, objectives = problem.instance, [problem.objective]
    served = f"{scored.served.sum()} of {instance.users} users served"
    if scored.handovers:
        served += (
            f" in all {instance.steps} steps; handovers: {handovers_in_words(scored.handovers)}"
        )
    if problem.shares_time:
        yield f"{problem.access}: a throughput of {scored.sum_rate_bps:.8g} bit/s; {served}"
        if not is_objective_named:
            yield "No objective is named, so here is each that applies."
            objectives = objectives_under(problem.access, instance)
    else:
        yield (
            f"{scored.energy_efficiency_bpj:.8g} bit/J = {scored.sum_rate_bps:.8g} bit/s over "
            f"{scored.total_power_w:.8g} W; {served}"
        )
        if problem.objective == EFFICIENCY:
            return
    for objective in map(OBJECTIVES.__getitem__, objectives):
        value = objective.value_in(instance, scored.step_rate_bps, scored.total_power_w)
        yield f"{objective.label}: {value:.8g} {objective.unit}".rstrip()
