"""Models of problem (13) and of time sharing, solver access, bounds and exact search.

The names in `__all__` are the public API. Pyomo is imported when one is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rfvlc_models.minlp.api import build_model, solve_model
    from rfvlc_models.minlp.values import broken_constraints, load_allocation

__all__ = ["broken_constraints", "build_model", "load_allocation", "solve_model"]
_MODULE_OF = {
    "broken_constraints": "values",
    "build_model": "api",
    "load_allocation": "values",
    "solve_model": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.minlp.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
