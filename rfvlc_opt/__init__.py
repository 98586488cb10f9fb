"""Energy-efficient resource allocation in aggregated RF/VLC networks.

The names in `__all__` are the public API. Every submodule is internal.
"""

from importlib.metadata import version

from rfvlc_opt.api import check_certificate, solve
from rfvlc_opt.conformance import assert_conforms
from rfvlc_opt.files import load, load_result, save_instance, save_result
from rfvlc_opt.files.old_pickles import register_old_module_names
from rfvlc_opt.networks.scenario import Scenario, generate
from rfvlc_opt.problem.allocation import Allocation, Link, ShareLink, StepLink
from rfvlc_opt.problem.evaluation import Evaluation, evaluate
from rfvlc_opt.problem.instance import Instance, Tier
from rfvlc_opt.problem.interference import interference_graph
from rfvlc_opt.problem.request import Outcome, Problem, State
from rfvlc_opt.problem.result import Result
from rfvlc_opt.running.episode import Episode
from rfvlc_opt.running.hooks import (
    Register,
    aims_at,
    associates,
    honours,
    hookimpl,
    looks_ahead,
    works_under,
)
from rfvlc_opt.running.pipeline import Pipeline
from rfvlc_opt.running.registry import load_plugin
from rfvlc_opt.studies.python_api import check_study, dataset, score, study
from rfvlc_opt.support.errors import CertificateError, InputError, RfvlcError, StrategyError

register_old_module_names()

__version__ = version("rfvlc-opt")
__all__ = [
    "Allocation",
    "CertificateError",
    "Episode",
    "Evaluation",
    "InputError",
    "Instance",
    "Link",
    "Outcome",
    "Pipeline",
    "Problem",
    "Register",
    "Result",
    "RfvlcError",
    "Scenario",
    "ShareLink",
    "State",
    "StepLink",
    "StrategyError",
    "Tier",
    "aims_at",
    "assert_conforms",
    "associates",
    "check_certificate",
    "check_study",
    "dataset",
    "evaluate",
    "generate",
    "honours",
    "hookimpl",
    "interference_graph",
    "load",
    "load_plugin",
    "load_result",
    "looks_ahead",
    "save_instance",
    "save_result",
    "score",
    "solve",
    "study",
    "works_under",
]
