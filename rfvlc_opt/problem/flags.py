"""The flags of a request as they are typed, on the command line or in a study."""

from typing import Annotated, Any

from rfvlc_opt.problem.objectives import find_objective
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import Parameter, Range, ReadBy, number

LONGEST_S = 1e6
Seconds = Annotated[float, Range(above=0, at_most=LONGEST_S)]


def _objective(key: str, value: object) -> str:
    words = str(value).lower().replace("_", " ").replace("-", " ").split()
    return find_objective("-".join(words)).name


def _count_or_all(key: str, value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    try:
        return Parameter(key, Annotated[int, Range(at_least=0)]).parse(value)
    except InputError:
        raise InputError(f"{key}: {value!r} is not a count of users or 'all'") from None


def _gap(key: str, value: object) -> float:
    if not 0 <= (gap := number(key, value)) < 1:
        raise InputError(f"{key}: {gap} must be at least 0 and below 1 (0.01 is 1%)")
    return gap


_TYPES = {
    "objective": Annotated[str, ReadBy(_objective)],
    "hybrid": bool,
    "min_served": Annotated[int | str, ReadBy(_count_or_all)],
    "certify": bool,
    "gap": Annotated[float, ReadBy(_gap)],
    "time_limit_s": Seconds,
}
# They change the problem or the search for any strategy.
FLAGS = tuple(_TYPES)


def parse_flag(name: str, value: object) -> Any:
    return Parameter(name, _TYPES[name]).parse(value)
