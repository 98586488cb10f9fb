"""Draws the drops on which a study's request is tried, before any row runs.

A user's network runs only in workers. In the study's own process it could crash the study, or fill
a cache of its own and so look like other code the next time.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from rfvlc_opt.networks.network import Network
from rfvlc_opt.networks.scenario import Scenario, generate, given_keys
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.registry import DISTRIBUTION
from rfvlc_opt.running.strategy import StrategyLike, resolve
from rfvlc_opt.studies.plan.built_in_code import built_in_version
from rfvlc_opt.studies.plan.code_versions import code_of, users_network
from rfvlc_opt.studies.plan.sources import Draw
from rfvlc_opt.studies.rows.job import Row
from rfvlc_opt.studies.workers.dispatch import DEFAULT_TIMEOUT_S
from rfvlc_opt.studies.workers.messages import PackedJob, pack
from rfvlc_opt.studies.workers.pools import Pool, open_pool
from rfvlc_opt.support.errors import StrategyError


class _Drawing(NamedTuple):
    source: Scenario
    strategy: StrategyLike = "proposed"  # a job must name one; it does not run

    def prepare(self) -> None:
        pass

    def run(self, seed: int) -> Row:
        return {"instance": generate(self.source, seed)}


@contextmanager
def drawing(scheduler: str | None, timeout_s: float | None) -> Iterator[Draw]:
    """As `generate`. No process starts for a built-in network."""
    pools: dict[Network, tuple[Pool, dict[str, str]]] = {}

    def draw(scenario: Scenario, seed: int) -> Instance:
        if (network := users_network(scenario)) is None:
            return generate(scenario, seed)
        job = _Drawing(scenario)
        if network not in pools:
            code = code_of(resolve(job.strategy), network).with_values("key", given_keys(scenario))
            pool = stack.enter_context(open_pool(None, scheduler, [code]))
            pools[network] = pool, {DISTRIBUTION: built_in_version(), **code.versions}
        pool, versions = pools[network]
        sent = pack(job, job.strategy, scenario)
        row = pool.row(pool.submit(PackedJob(sent, versions, seed, timeout_s or DEFAULT_TIMEOUT_S)))
        if "instance" not in row:
            raise StrategyError(row["message"])
        return row["instance"]

    with ExitStack() as stack:
        yield draw
