"""Lets pickles of instances, scenarios and results from release 0.1.0 find their classes."""

import sys

from rfvlc_opt.networks import scenario
from rfvlc_opt.problem import allocation, evaluation, instance, result


def register_old_module_names() -> None:
    for module in (allocation, evaluation, instance, result, scenario):
        sys.modules[f"rfvlc_opt.{module.__name__.rpartition('.')[2]}"] = module
