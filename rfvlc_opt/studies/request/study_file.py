"""What a user asks of a study, gathered from a study file, flags or Python arguments."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from annotated_types import Interval
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from rfvlc_opt.files import Source, read_document
from rfvlc_opt.files.fields import fields_of, format_of, normal_name, without_header
from rfvlc_opt.files.paths import beside, naming, suffix_of
from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.problem.flags import FLAGS, HONOURABLE, Seconds
from rfvlc_opt.running.registry import load_plugin
from rfvlc_opt.support.errors import InputError, move_above, unknown_name
from rfvlc_opt.support.lists import MAX_SWEPT_VALUES, listed, swept_values
from rfvlc_opt.support.parameters import Parameter

Scale = Literal["linear", "log"]
FigureFormat = Literal["png", "pdf", "eps", "svg"]
FORMAT = "rfvlc-study"
MAX_DROPS, MAX_CELLS, MAX_ROWS = 1_000_000, MAX_SWEPT_VALUES, 10_000_000
_DOCUMENT_SUFFIXES = (".toml", ".yaml", ".yml", ".json")
# Where the command line's name differs, as a file may spell it too.
_KEY_OF_OPTION = {"timeout": "timeout_s"} | {name: flag.name for name, flag in HONOURABLE.items()}
# A study's own numbers and switches are typed as any others are.
_TYPES = {
    "drops": Annotated[int, Interval(ge=1, le=MAX_DROPS)],
    "seed": int,
    "timeout_s": Seconds,
    "split": bool,
    "certificates": bool,
    "bands": bool,
}


class Chart(BaseModel):
    """One figure: the mean of `y` against a varied key, or against the mean of a measure."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    y: str
    x: str | None = None
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    bands: bool | None = None  # None: as the study says
    y_label: str = ""
    strategies: list[str] = []  # labels; none stands for all

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        """Such as "served:x=users:y_scale=log"."""
        if not isinstance(given, str):
            return given
        y, *parts = (part.strip() for part in given.split(":"))
        pairs = (part.partition("=") for part in parts)
        return {"y": y, **{key.strip(): value.strip() for key, _, value in pairs}}

    @field_validator("strategies", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> list[Any]:
        return listed(value)


class GainRequest(BaseModel):
    """The gain of the optimum of one strategy's problem over that of another's, by their labels.

    `over_at` holds varied keys at one value for the second side, to compare points of a sweep.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    of: str
    over: str
    over_at: dict[str, Any] = {}
    label: str = ""


class StudyRequest(BaseModel):
    """The keys of a study file. `reference` makes it a gap study.

    `flags` gathers the keys that are flags of a request, such as `hybrid`, still as typed.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    title: str = ""
    input: Any = None
    scenario: dict[str, Any] = {}
    strategies: list[Any] = ["proposed"]
    vary: dict[str, Any] = {}
    options: dict[str, Any] = {}
    drops: int | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    plugins: list[str] = []
    timeout_s: float | None = None
    flags: dict[str, Any] = {}
    reference: Any = None
    split: bool = True
    certificates: bool = False
    axis_labels: dict[str, str] = {}
    figures: list[Chart] = []
    bands: bool = True
    figure_formats: list[FigureFormat] = ["pdf"]
    optimum_gains: list[GainRequest] = Field(default=[], alias="gains")  # not channel gains

    @field_validator("strategies", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> list[Any]:
        if isinstance(value, Mapping):
            return [
                {"label": label, **(entry if isinstance(entry, Mapping) else {"strategy": entry})}
                for label, entry in value.items()
            ]
        return listed(value)

    @field_validator("figure_formats", mode="before")
    @classmethod
    def _as_suffixes(cls, value: Any) -> list[str]:
        return [str(name).lower().lstrip(".") for name in listed(value)]

    @field_validator("plugins", "figures", "optimum_gains", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Mapping) else value


_FIELDS = {field.alias or name for name, field in StudyRequest.model_fields.items()}
STUDY_KEYS = frozenset(_FIELDS - {"flags"} | FLAGS.keys())


def canonical_key(key: object) -> str:
    """A key as typed in a flag or a file, in its one spelling."""
    name = str(key).strip()
    plain = normal_name(name)
    plain = _KEY_OF_OPTION.get(plain, plain)
    known = (STUDY_KEYS, built_in_keys(), ("label", "strategy"))
    return plain if any(plain in names for names in known) else name


def gather(source: Source, arguments: Mapping[str, Any]) -> StudyRequest:
    """The request in `source`, if that is a study file, overridden by the arguments given.

    `arguments` are keys of a study file, with `settings` for its scenario. None is "not given".
    """
    given = {key: value for key, value in arguments.items() if value is not None}
    request = _validated({"scenario": given.pop("settings", {}), **given})
    if both := request.scenario.keys() & request.vary.keys():
        raise InputError(f"{min(both)}: is both set and varied")
    if not isinstance(source, str | PathLike) or (stored := read_study_file(Path(source))) is None:
        return request.model_copy(update={"input": source})
    update = {key: getattr(request, key) for key in request.model_fields_set}
    pinned = {*request.scenario, *request.options, *request.flags}
    update["vary"] = {k: v for k, v in stored.vary.items() if k not in pinned} | request.vary
    update["scenario"] = stored.scenario | request.scenario
    update["options"] = stored.options | request.options
    update["flags"] = stored.flags | request.flags
    update["figures"] = request.figures or [
        chart.model_copy(update={"x": None, "x_scale": "linear"}) if chart.x in pinned else chart
        for chart in stored.figures
    ]
    return stored.model_copy(update=update)


def read_study_file(path: Path) -> StudyRequest | None:
    """The request in a study file, with its plugins loaded. None for a scenario or an instance."""
    if suffix_of(path) not in _DOCUMENT_SUFFIXES or path.is_dir():
        return None
    document = read_document(path)
    with naming(path):
        fields = {canonical_key(key): value for key, value in fields_of(document).items()}
        if not _is_study(fields):
            return None
        # Other formats drop a title as a remark. Here it heads the report.
        fields |= {name: v for k, v in document.items() if (name := normal_name(k)) == "title"}
        request = _validated(without_header(fields, FORMAT))
    for plugin in request.plugins:
        load_plugin(beside(path, "plugins", plugin))
    if request.input is not None:
        request.input = beside(path, "input", str(request.input))
    return request


def _is_study(fields: Mapping[str, Any]) -> bool:
    if kind := format_of(fields):
        return kind == FORMAT
    # A scenario's key `gains` holds channel gains: a file's name or a table, never a list.
    has_channel_gains = not isinstance(fields.get("gains"), list)
    own_keys = STUDY_KEYS - {"gains"} if has_channel_gains else STUDY_KEYS
    return not own_keys.isdisjoint(fields)


def _validated(document: Mapping[str, Any]) -> StudyRequest:
    if unknown := document.keys() - STUDY_KEYS:
        if (key := min(unknown)) in built_in_keys():
            raise InputError(f"{key}: a scenario key belongs under [scenario] or [vary]")
        raise _unknown_key("study key", key, STUDY_KEYS)
    given = {key: value for key, value in document.items() if value is not None}
    given |= {key: Parameter(key, _TYPES[key]).parse(given[key]) for key in given if key in _TYPES}
    flags = {name: given.pop(name) for name in FLAGS if name in given}
    try:
        request = StudyRequest(**given, flags=flags)
    except ValidationError as error:
        raise _first_fault(error) from None
    for table in (request.scenario, request.vary, request.axis_labels):
        entries = {canonical_key(key): value for key, value in table.items()}
        if len(entries) < len(table):
            raise InputError(f"one of {', '.join(table)} is given twice")
        table.clear()
        table.update(entries)
    for key, typed in request.vary.items():
        request.vary[key] = typed if isinstance(typed, Mapping) else swept_values(key, typed)
    return request


def _first_fault(error: ValidationError) -> InputError:
    first = error.errors()[0]
    place = [str(part) for part in first["loc"]]
    if first["type"] == "extra_forbidden":
        table, key = place[0], place[-1]
        if key in STUDY_KEYS:
            return InputError(f"{table}: {move_above(key, f'[{table}]')}")
        entry = Chart if table == "figures" else GainRequest
        return InputError(f"{table}: {_unknown_key('key', key, entry.model_fields)}")
    if first["type"] == "missing":
        return InputError(f"{'.'.join(place)}: missing")
    return InputError(f"{'.'.join(place)}: {first['msg']}, not {first['input']!r}")


def unknown_in_table(table: str, what: str, key: str, known: Collection[str]) -> InputError:
    """For a key in a table of a study file, which may be the study's own."""
    if key in STUDY_KEYS:
        return InputError(f"unknown {what} '{key}'. {move_above(key, table)}")
    return unknown_name(what, key, known)


def _unknown_key(what: str, key: object, known: Collection[str]) -> InputError:
    error = unknown_name(what, key, known)
    if error.nearest is None:
        return error
    return InputError(f"{error} The keys are {', '.join(sorted(known))}")
