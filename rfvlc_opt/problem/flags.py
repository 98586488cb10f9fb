"""The flags of a request, in one table.

The table drives `@honours` and its refusals, the command line's options, and the keys of a study.
A new flag takes a row here, a field of `Problem`, and an argument of `solve` and of `study`.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from annotated_types import Interval

from rfvlc_opt.problem.access import OFDMA, TDMA, find_access
from rfvlc_opt.problem.objectives import EFFICIENCY, find_objective
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.parameters import Parameter, ReadBy, number

DEFAULT_GAP = 1e-3
LONGEST_S = 1e6  # 11 days; a longer limit is taken for a slip of the unit
Seconds = Annotated[float, Interval(gt=0, le=LONGEST_S)]


@dataclass(frozen=True)
class Flag:
    """`name` is its name in Python and in study files, and `default` its value if not given."""

    name: str
    default: Any
    help: str
    _: KW_ONLY
    annotation: Any = None  # how a typed value is read; without one, a study cannot set the flag
    metavar: str | None = None
    honoured_as: str | None = None  # its name in `@honours`, if a strategy must declare it
    changes_problem: bool = False  # it changes the optimum
    limits_search: bool = False  # with `certify`, the bound obeys it where the strategy does not

    @property
    def option(self) -> str:
        """Its name on the command line."""
        return "--" + (self.honoured_as or self.name).replace("_", "-")


def _hyphenated(value: object) -> str:
    return "-".join(str(value).lower().replace("_", " ").replace("-", " ").split())


def _objective(key: str, value: object) -> str:
    return find_objective(_hyphenated(value)).name


def _access(key: str, value: object) -> str:
    return find_access(_hyphenated(value))


def _count_or_all(key: str, value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    try:
        return Parameter(key, Annotated[int, Interval(ge=0)]).parse(value)
    except InputError:
        raise InputError(f"{key}: {value!r} is not a count of users or 'all'") from None


def _gap(key: str, value: object) -> float:
    if not 0 <= (gap := number(key, value)) < 1:
        raise InputError(f"{key}: {gap} must be at least 0 and below 1 (0.01 is 1%)")
    return gap


_ALL = (
    Flag(
        "objective",
        EFFICIENCY,
        f"What to optimise [{EFFICIENCY}].",
        annotation=Annotated[str, ReadBy(_objective)],
        changes_problem=True,
    ),
    Flag(
        "access",
        None,
        "How an AP serves its users: by subchannels, or in turns with any or equal shares of time "
        f"[{OFDMA}; {TDMA} if the instance has capacities or demands].",
        annotation=Annotated[str, ReadBy(_access)],
        changes_problem=True,
    ),
    Flag(
        "hybrid",
        False,
        "At most one AP of any kind for a user.",
        annotation=bool,
        honoured_as="hybrid",
        changes_problem=True,
    ),
    Flag(
        "min_served",
        0,
        "Serve at least this many users.",
        annotation=Annotated[int | str, ReadBy(_count_or_all)],
        metavar="N|all",
        honoured_as="min_served",
        changes_problem=True,
    ),
    Flag(
        "fix",
        None,
        "Use only the links listed in this result file.",
        honoured_as="fix",
        changes_problem=True,
    ),
    Flag("certify", False, "Add a proved bound on the optimum.", annotation=bool),
    Flag(
        "gap",
        None,
        f"Stop once proved within this share [{DEFAULT_GAP}].",
        annotation=Annotated[float, ReadBy(_gap)],
        metavar="G",
        honoured_as="gap",
        limits_search=True,
    ),
    Flag(
        "time_limit_s",
        None,
        "Stop after this many seconds.",
        annotation=Seconds,
        metavar="S",
        honoured_as="time_limit",
        limits_search=True,
    ),
)
ALL_FLAGS = {flag.name: flag for flag in _ALL}
# Those that are typed as values, which a study can therefore set and vary.
FLAGS = {flag.name: flag for flag in _ALL if flag.annotation is not None}
# Those that a strategy must declare, by their names in `@honours`.
HONOURABLE = {flag.honoured_as: flag for flag in _ALL if flag.honoured_as}


def parse_flag(name: str, value: object) -> Any:
    return Parameter(name, FLAGS[name].annotation).parse(value)


def constraints_in(values: Mapping[str, Any]) -> dict[str, Any]:
    """Of these flags with their values, those that decide which allocations are feasible."""
    return {
        name: values[name]
        for name, flag in ALL_FLAGS.items()
        if name in values and flag.changes_problem and name != "objective"
    }
