"""The message for a file that holds arrays but no network: what is in it, and what to do."""

import json
import re
from pathlib import Path

from rfvlc_opt.files.arrays import json_arrays, variables_of
from rfvlc_opt.files.arrays.stored import StoredArray
from rfvlc_opt.files.arrays.text_sample import TwoReadingsError
from rfvlc_opt.files.arrays.variables import Contents, contents_of, listing
from rfvlc_opt.files.fields import normal_name
from rfvlc_opt.files.instances.holds import CAPACITIES, GAINS, HOLDS, SINR
from rfvlc_opt.problem.instance_fields import (
    LINK_AXES,
    PAIR_AXES,
    TIER_NAMES,
    TRACE_AXES,
    TRACE_KEYS,
)
from rfvlc_opt.support.errors import InputError

_MANY_DRAWS = 100  # an axis this long, among three, is taken for the draws


def resembles_instance(contents: Contents) -> bool:
    """Whether these variables were meant as one instance, so that its own errors help more."""
    found = {normal_name(name): value for name, value in contents.items()}
    gains = [value for name, value in found.items() if name.endswith("gain")]
    has_draws = any(len(getattr(gain, "shape", ())) > len(LINK_AXES) for gain in gains)
    matrices = tuple(f"{tier}_{key}" for tier in TIER_NAMES for key in ("capacity_bps", SINR))
    # A third axis may hold draws, unless the file says what a step costs or lasts.
    axes = PAIR_AXES if found.keys().isdisjoint(TRACE_KEYS) else TRACE_AXES
    has_capacities = any(
        name.endswith(matrices) and len(getattr(value, "shape", ())) <= len(axes)
        for name, value in found.items()
    )
    return (has_capacities or any(name.endswith("noise_psd") for name in found)) and not has_draws


def file_of_arrays(path: Path) -> InputError:
    """For a kind of file that can hold nothing else."""
    try:
        return foreign_file(path, contents_of(variables_of(path)))
    except TwoReadingsError as error:
        return InputError(
            f"{error}.\nThat key goes into a scenario file, which you give as the input. The lines "
            f"below are a guess: check each.\n\n{_scenario_lines(path, '', (2, 1), False, '')}"
        )


def refuse_bare_arrays(path: Path, document: object) -> None:
    """For JSON that is no scenario: where it holds matrices, those were meant as gains."""
    contents = contents_of(json_arrays.variables_in(document))
    if any(len(getattr(found, "shape", ())) > 1 for found in contents.values()):
        raise foreign_file(path, contents)


def foreign_file(path: Path, contents: Contents) -> InputError:
    arrays = {name: value for name, value in contents.items() if isinstance(value, StoredArray)}
    found = f"is no instance, which has powers and noise too. It holds:\n{listing(contents)}"
    if not arrays:
        return InputError(f"{found}\nSave the gains as a plain array of numbers.")
    name = max(arrays, key=lambda name: arrays[name].size)
    array, scenario = arrays[name], path.with_suffix(".toml").name
    lines = _scenario_lines(path, name, array.shape, array.is_complex, f"of {array}; ")
    if _names_capacities(path, name):
        return InputError(
            f"is an array, not an instance. It holds:\n{listing(contents)}\nTo use it, save the "
            f"lines below as {scenario} beside it, and give that as the input.\nThey are a guess: "
            f"check each, and fill in holds.\n\n{lines}"
        )
    return InputError(
        f"{found}\nTo use an array as gains, save the lines below as {scenario} beside it, and "
        f"give that as the input.\nThey are a guess: check each. Powers, bandwidths and noise are "
        f"the paper's unless you set them.\nFor capacities or SINRs, docs/arrays.md describes the "
        f"table [{CAPACITIES}].\n\n{lines}"
    )


def _names_capacities(path: Path, name: str) -> bool:
    words = normal_name(f"{path.stem} {name}")
    return bool(re.search(r"capacit|(^|_)(si?nrs?|rates?|caps?)(_|\d|$)", words))


def _scenario_lines(
    path: Path, name: str, shape: tuple[int, ...], is_complex: bool, found: str
) -> str:
    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    source = [f"file = {quoted(path.name)}", *([f"variable = {quoted(name)}"] if name else [])]
    if _names_capacities(path, name):
        axes = [("draw" if axis == "subchannel" else axis) for axis in _guessed_axes(shape)]
        lines = [
            'demand_bps = "100 Mbps"  # one number, or one for each user',
            f"[{CAPACITIES}]",
            *source,
            f"axes = {quoted(axes)}  # {found}ap, user, step or draw",
            f'holds = ""  # {", ".join(HOLDS[CAPACITIES])}',
            "wifi = 0  # which APs each tier has, counted from 0",
            'vlc = "1:end"',
        ]
        return "\n".join(lines)
    words = normal_name(f"{path.stem} {name}")
    holds = "amplitude" if is_complex else _guessed_holds(words)
    lines = [
        'min_rate_bps = "10 Mbps"',
        f"[gains.{_guessed_tier(words)}]  # macro, pico, wifi or vlc",
        *source,
        f"axes = {quoted(_guessed_axes(shape))}  # {found}ap, user, subchannel or draw",
        f"holds = {quoted(holds)}  # {', '.join(HOLDS[GAINS])}",
    ]
    return "\n".join(lines)


def _guessed_tier(words: str) -> str:
    if "vlc" in words or "lifi" in words:
        return "vlc"
    return "macro" if "macro" in words else "pico"


def _guessed_holds(words: str) -> str:
    if "loss" in words:
        return "loss_db"
    return "gain_db" if words.endswith("db") else "gain"


def _guessed_axes(shape: tuple[int, ...]) -> list[str | int]:
    """In the order of an instance, with the draws on the longer end and fewer APs than users."""
    places = list(range(len(shape)))
    names: dict[int, str] = {}
    longer_end = max(places[-1], 0, key=shape.__getitem__)
    if len(shape) > 3 or (len(shape) == 3 and shape[longer_end] >= _MANY_DRAWS):
        names[places.pop(longer_end)] = "draw"
    while len(places) > 3 and (ones := [place for place in places if shape[place] == 1]):
        places.remove(ones[-1])
    places[:2] = sorted(places[:2], key=shape.__getitem__)
    names.update(zip(places, LINK_AXES if len(places) > 1 else ["user"], strict=False))
    return [names.get(place, 0) for place in range(len(shape))]
