"""Solves the model of subchannels and powers."""

from rfvlc_models.external_solvers.exchange import SolverLimits
from rfvlc_models.minlp import coefficients, repair
from rfvlc_models.minlp.coefficients import Index
from rfvlc_models.minlp.incumbent import ModelIncumbent
from rfvlc_models.minlp.run import POLISH_S, MinlpRun
from rfvlc_opt.problem.allocation import Allocation
from rfvlc_opt.support.stopping import Stop


class PowerRun(MinlpRun):
    def _guess(self) -> None:
        self.incumbent.consider(repair.first_guess(self.model))

    def _links(self) -> list[Index]:
        return list(coefficients.usable_among(self.request, self.origin.channel))

    def _take_point(self, limits: SolverLimits) -> None:
        point = repair.read_point(self.model)
        self.incumbent.consider(point)
        self.incumbent.consider_mended(point)
        if self.report.stopped != Stop.INTERRUPTED:
            self.incumbent.consider_polished(point, self.request.seconds_left() + POLISH_S)
        self.incumbent.tidy()

    def _mend_witness(self, rival: ModelIncumbent, witness: Allocation) -> None:
        rival.consider_polished(witness, POLISH_S)
