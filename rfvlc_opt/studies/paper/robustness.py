"""Checks the paper's claims over a grid of what the paper does not state."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rfvlc_opt.networks.scenario import Scenario
from rfvlc_opt.studies.analysis.results import Results
from rfvlc_opt.studies.paper import JOINT, PROPOSED, ROBUSTNESS, study_file
from rfvlc_opt.studies.paper.claims import CLAIMS
from rfvlc_opt.studies.paper.evidence import Evidence, Verdict
from rfvlc_opt.studies.request.study_file import StudyRequest, gather

DROPS = 40
# Of the five points against users: the two ends, and the two at which a rise is said to slow.
_USERS = [20, 100, 140, 200]
METHOD = (
    "Each claim is judged at every setting. It holds always if it held at all of them, never if "
    "at none, and sometimes if it held at one and did not at another. “Where decided” means that "
    "the other settings are undecided, and more drops may decide them either way. The small "
    "networks of the figure gap keep their own picocell and room, so only the indoor share "
    "changes there."
)


class Setting(NamedTuple):
    picos: int
    rooms: int
    indoor_fraction: float

    @property
    def name(self) -> str:
        return f"picos{self.picos}-rooms{self.rooms}-indoor{100 * self.indoor_fraction:g}"


_DEFAULT = Setting(*(getattr(Scenario(), key) for key in Setting._fields))
# The default, and the corners at half and at twice each of its three values.
GRID = (_DEFAULT, *itertools.starmap(Setting, itertools.product((2, 8), (5, 20), (0.25, 1.0))))


class ClaimRobustness(NamedTuple):
    """`evidence` has an entry for each setting of `GRID`."""

    figure: str
    claim: str
    evidence: list[Evidence]

    @property
    def tally(self) -> Counter[str]:
        return Counter(sorted(one.verdict for one in self.evidence))

    @property
    def mark(self) -> str:
        return mark([one.verdict for one in self.evidence])


def mark(verdicts: Sequence[Verdict]) -> str:
    decided = set(verdicts) - {"undecided"}
    if len(decided) != 1:
        return "sometimes" if decided else "undecided"
    word = "always" if "held" in decided else "never"
    return f"{word}, where decided" if "undecided" in verdicts else word


def _folder(setting: Setting, figure: str) -> str:
    return f"{ROBUSTNESS}/{setting.name}/{figure}"


def requests(study_keys: Mapping[str, Any]) -> dict[str, StudyRequest]:
    """By folder: each figure that has a claim, at each setting, cut down to what claims need."""
    found = {}
    figures = dict.fromkeys(claim.figure for claim in CLAIMS)
    for setting, figure in itertools.product(GRID, figures):
        request = found[_folder(setting, figure)] = gather(study_file(figure), study_keys)
        request.title = f"{figure} at {setting.name}"
        request.scenario = setting._asdict() | request.scenario
        request.strategies = [one for one in request.strategies if one["label"] != JOINT]
        if study_keys.get("drops") is None and figure != "gap":  # whose networks are tiny
            request.drops = DROPS
        if figure == "gap":
            request.strategies = [one for one in request.strategies if one["label"] == PROPOSED]
            request.split = False
        elif "users" in request.vary:
            request.vary["users"] = list(_USERS)
    return found


def robustness_of_claims(results: Mapping[str, Results]) -> list[ClaimRobustness]:
    """Of each of the paper's claims, from the results of `requests`."""
    return [
        ClaimRobustness(
            claim.figure,
            claim.text,
            [claim.check(results[_folder(setting, claim.figure)]) for setting in GRID],
        )
        for claim in CLAIMS
        if claim.source == "paper"
    ]
