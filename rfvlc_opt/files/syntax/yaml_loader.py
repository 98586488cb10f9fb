"""YAML with the numbers of YAML 1.2, no repeated keys, and a limit on aliases."""

import re
from typing import Any

import yaml

from rfvlc_opt.files.fields import without_repeats
from rfvlc_opt.support.limits import MAX_ITEMS, require_at_most, require_nesting

_TAG = "tag:yaml.org,2002:"
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    def construct_mapping(self, node: Any, deep: bool = False) -> dict[str, Any]:
        without_repeats((str(key.value), None) for key, _ in node.value)
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


# PyYAML follows YAML 1.1, where 1e-21 is text, 010 is eight and 1:30 is ninety.
_Loader.yaml_implicit_resolvers = {
    first: [r for r in resolvers if r[0].removeprefix(_TAG) in ("bool", "null", "merge")]
    for first, resolvers in _Base.yaml_implicit_resolvers.items()
}
_Loader.add_implicit_resolver(f"{_TAG}int", re.compile(r"[-+]?[0-9]+(_[0-9]+)*$"), "-+0123456789")
_Loader.add_implicit_resolver(
    f"{_TAG}float",
    re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|\.inf|\.nan)$"),
    "-+0123456789.",
)
_Loader.add_constructor(f"{_TAG}int", lambda loader, node: int(loader.construct_scalar(node)))


def parse(text: str) -> object:
    """The document in `text`. Raises ValueError, like the other parsers."""
    try:
        _require_bounded(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        raise ValueError(f"{error.problem} (line {error.problem_mark.line + 1})") from None
    except (yaml.YAMLError, AttributeError, LookupError, TypeError) as error:
        # PyYAML lets the last three out when a tag such as !!bool does not fit its value.
        raise ValueError(str(error).partition("\n")[0]) from None


def _require_bounded(text: str) -> None:
    """Count depth and values as if aliases were written out, without building anything."""
    values = 0
    size_of_anchor: dict[str, int] = {}
    unclosed: list[tuple[str, int]] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, values))
            require_nesting(len(unclosed))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            size_of_anchor[anchor] = values - before
        values += size_of_anchor.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        require_at_most("values, with aliases written out", values, MAX_ITEMS)
