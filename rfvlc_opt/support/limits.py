"""Limits on input. They are checked before memory is set aside; docs/formats.md lists them."""

from collections.abc import Mapping

from rfvlc_opt.support.errors import InputError

MAX_USERS = 100_000
MAX_APS = 10_000  # in one tier
MAX_SUBCHANNELS = 10_000
MAX_PAIRS = 10_000_000  # APs × users, over all tiers
MAX_GAINS = 100_000_000  # APs × users × subchannels, over all tiers
MAX_STEPS = 10_000  # of a trace
MAX_TRACE_CAPACITIES = 10_000_000  # steps × APs × users, over all tiers
MAX_MAGNITUDE = 1e30  # of powers, bandwidths and rates, so that their products stay finite
# No channel amplifies, so a gain above 1 makes sense only if the noise was scaled with it. Real
# receivers have far less noise than this, and normalised models far more.
MOST_REAL_NOISE_W = 1e-6

MAX_NESTING = 32
MAX_ITEMS = 1_000_000  # values in YAML with aliases expanded; arrays and cells in NPZ and .mat
MAX_TYPED_BYTES = 2_000_000  # TOML and YAML, whose parsers are slow
MAX_TEXT_BYTES = 500_000_000  # JSON and CSV
MAX_ARRAY_BYTES = 2_000_000_000  # NPZ and .mat, unpacked
MAX_PROOF_BYTES = 200_000_000  # the JSON in a certificate, which takes ten times that in memory
MAX_LINE_LENGTH = 20_000_000  # characters in a row of a bare matrix
MAX_SCRATCH_BYTES = 50_000_000_000  # one array of draws, unpacked into a scratch file


def require_at_most(what: str, count: int, limit: int) -> None:
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise InputError(f"{what}: {shown} is past the limit of {limit:,}")


def require_nesting(depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")


def require_network_fits(users: int, tiers: Mapping[str, tuple[int, int]]) -> None:
    """`tiers` gives the number of APs and of subchannels, by tier name."""
    require_at_most("users", users, MAX_USERS)
    for name, (aps, subchannels) in tiers.items():
        require_at_most(f"{name} APs", aps, MAX_APS)
        require_at_most(f"{name} subchannels", subchannels, MAX_SUBCHANNELS)
    require_at_most("APs × users", users * sum(aps for aps, _ in tiers.values()), MAX_PAIRS)
    gains = users * sum(aps * subchannels for aps, subchannels in tiers.values())
    require_at_most("APs × users × subchannels", gains, MAX_GAINS)


def require_trace_fits(steps: int, aps: int, users: int) -> None:
    require_at_most("steps", steps, MAX_STEPS)
    require_at_most("steps × APs × users", steps * aps * users, MAX_TRACE_CAPACITIES)


class Unpacking:
    """Adds up what the parts of one binary file declare, before any of them is read."""

    def __init__(self) -> None:
        self._items = self._bytes = 0

    def add(self, *, items: int = 1, size: int = 0) -> None:
        self._items += items
        self._bytes += size
        require_at_most("arrays and cells", self._items, MAX_ITEMS)
        require_at_most("unpacked bytes", self._bytes, MAX_ARRAY_BYTES)
