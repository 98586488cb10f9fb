"""A study of the user's stored networks: drop n is draw n of an array, or file n of a folder."""

import logging
from collections.abc import Collection, Sequence
from typing import Any

from rfvlc_opt.files import Draws
from rfvlc_opt.studies.plan import digests
from rfvlc_opt.studies.request.study_file import Request
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.progress import Heartbeat

STORED_DROPS = "stored_drops"
log = logging.getLogger("rfvlc.studies")


def drops_to_run(request: Request, draws: Draws) -> int:
    """All of them, unless fewer are asked for. None is ever used twice."""
    if request.drops is not None and request.drops > len(draws):
        raise InputError(f"drops: {request.drops} are asked for, but {draws.path} has {len(draws)}")
    if request.seed:
        log.warning("The seed is not used: the drops are those in %s, in order.", draws.path)
    return request.drops or len(draws)


def require_readable(at_each_point: Sequence[Draws], drops: int) -> None:
    """Read the first drop at every point, and every drop at the first point."""
    heartbeat = Heartbeat()
    for draws in at_each_point:
        draws.instance(0)
    for drop in range(1, drops):
        at_each_point[0].instance(drop)
        heartbeat("checked %d of %d drops", drop, drops)


def draws_record(draws: Draws, without: Collection[str] = ()) -> dict[str, Any]:
    """What a study's folder keeps, to tell whether the drops are still the same."""
    settings = {
        k: digests.storable(v) for k, v in sorted(draws.settings.items()) if k not in without
    }
    return {"instance": draws.digest(), STORED_DROPS: len(draws), **settings}
