"""What a user asks of a study, gathered from a study file, flags or Python arguments."""

from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from rfvlc_opt.files import Source, read_document
from rfvlc_opt.files.fields import fields_of, format_of, normal_name, without_header
from rfvlc_opt.files.text import beside, naming, suffix_of
from rfvlc_opt.networks.network import built_in_keys
from rfvlc_opt.problem.flags import FLAGS, Seconds
from rfvlc_opt.running.registry import load_plugin
from rfvlc_opt.studies.request.charts import Chart, Comparison, FigureFormat
from rfvlc_opt.support.errors import InputError, move_above, unknown_name
from rfvlc_opt.support.lists import MAX_SWEPT_VALUES, listed, swept_values
from rfvlc_opt.support.parameters import Parameter, Range

FORMAT = "rfvlc-study"
MAX_DROPS, MAX_CELLS, MAX_ROWS = 1_000_000, MAX_SWEPT_VALUES, 10_000_000
_DOCUMENT_SUFFIXES = (".toml", ".yaml", ".yml", ".json")
# A study's own numbers and switches are typed as any others are.
_TYPES = {
    "drops": Annotated[int, Range(at_least=1, at_most=MAX_DROPS)],
    "seed": int,
    "timeout_s": Seconds,
    "split": bool,
    "bands": bool,
}


class Request(BaseModel):
    """The keys of a study file. `reference` makes it a gap study."""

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
    objective: Any = None
    hybrid: Any = None
    min_served: Any = None
    certify: Any = None
    gap: Any = None
    time_limit_s: Any = None
    reference: Any = None
    split: bool = True
    axis_labels: dict[str, str] = {}
    figures: list[Chart] = []
    bands: bool = True
    figure_formats: list[FigureFormat] = ["pdf"]
    gains: list[Comparison] = []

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

    @field_validator("plugins", "figures", "gains", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Mapping) else value


def canonical_key(key: object) -> str:
    """A key as typed in a flag or a file, in its one spelling."""
    name = str(key).strip()
    plain = normal_name(name)
    plain = {"time_limit": "time_limit_s", "timeout": "timeout_s"}.get(plain, plain)
    known = (Request.model_fields, built_in_keys(), ("label", "strategy"))
    return plain if any(plain in names for names in known) else name


def gather(source: Source, arguments: Mapping[str, Any]) -> Request:
    """The request in `source`, if that is a study file, overridden by the arguments given."""
    given = {key: value for key, value in arguments.items() if value is not None}
    request = _validated({"scenario": given.pop("settings", {}), **given})
    for key in request.scenario.keys() & request.vary.keys():
        raise InputError(f"{key}: is both set and varied")
    if not isinstance(source, str | PathLike) or (stored := read_study_file(Path(source))) is None:
        return request.model_copy(update={"input": source})
    update = {key: getattr(request, key) for key in request.model_fields_set}
    pinned = {*request.scenario, *request.options, *(set(FLAGS) & request.model_fields_set)}
    update["vary"] = {k: v for k, v in stored.vary.items() if k not in pinned} | request.vary
    update["scenario"] = stored.scenario | request.scenario
    update["options"] = stored.options | request.options
    update["figures"] = request.figures or [
        chart.model_copy(update={"x": None, "x_scale": "linear"}) if chart.x in pinned else chart
        for chart in stored.figures
    ]
    return stored.model_copy(update=update)


def read_study_file(path: Path) -> Request | None:
    """The request in a study file, with its plugins loaded. None for a scenario or an instance."""
    if suffix_of(path) not in _DOCUMENT_SUFFIXES or path.is_dir():
        return None
    document = read_document(path)
    with naming(path):
        fields = {canonical_key(key): value for key, value in fields_of(document).items()}
        kind = format_of(fields)
        # A scenario has `gains` too: the name of a file or a table of tiers, never a list.
        shared = set() if isinstance(fields.get("gains"), list) else {"gains"}
        if kind != FORMAT and (kind or not (fields.keys() - shared) & Request.model_fields.keys()):
            return None
        # Other formats drop a title as a remark. Here it heads the report.
        fields |= {name: v for k, v in document.items() if (name := normal_name(k)) == "title"}
        request = _validated(without_header(fields, FORMAT))
    for plugin in request.plugins:
        load_plugin(beside(path, "plugins", plugin))
    if request.input is not None:
        request.input = beside(path, "input", str(request.input))
    return request


def _validated(document: Mapping[str, Any]) -> Request:
    for key in document.keys() - Request.model_fields.keys():
        if key in built_in_keys():
            raise InputError(f"{key}: a scenario key belongs under [scenario] or [vary]")
        raise _unknown_key("study key", key, Request.model_fields)
    given = {key: value for key, value in document.items() if value is not None}
    given |= {key: Parameter(key, _TYPES[key]).parse(given[key]) for key in given if key in _TYPES}
    try:
        request = Request(**given)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            entry = Chart if first["loc"][0] == "figures" else Comparison
            key = str(first["loc"][-1])
            unknown = _unknown_key("key", key, entry.model_fields)
            if key in Request.model_fields:
                unknown = InputError(move_above(key, f"[{first['loc'][0]}]"))
            raise InputError(f"{first['loc'][0]}: {unknown}") from None
        if first["type"] == "missing":
            raise InputError(f"{field}: missing") from None
        raise InputError(f"{field}: {first['msg']}, not {first['input']!r}") from None
    for table in (request.scenario, request.vary, request.axis_labels):
        entries = {canonical_key(key): value for key, value in table.items()}
        if len(entries) < len(table):
            raise InputError(f"one of {', '.join(table)} is given twice")
        table.clear()
        table.update(entries)
    for key, given in request.vary.items():
        request.vary[key] = given if isinstance(given, Mapping) else swept_values(key, given)
    return request


def unknown_in_table(table: str, what: str, key: str, known: Collection[str]) -> InputError:
    """For a key in a table of a study file, which may be the study's own."""
    if key in Request.model_fields:
        return InputError(f"unknown {what} '{key}'. {move_above(key, table)}")
    return unknown_name(what, key, known)


def _unknown_key(what: str, key: object, known: Collection[str]) -> InputError:
    error = unknown_name(what, key, known)
    if "did you mean" not in str(error):
        return error
    return InputError(f"{error} The keys are {', '.join(sorted(known))}")
