"""Registers the networks that come with rfvlc-opt, through the hook that any plugin uses."""

import numpy as np

from rfvlc_opt.networks.paper import paper
from rfvlc_opt.networks.room.keys import OfficeKeys, RoomKeys
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.hooks import Register, hookimpl


def room(rng: np.random.Generator, keys: RoomKeys) -> Instance:
    """A small room with a grid of lamps, a WiFi AP, reflecting walls and people."""
    from rfvlc_opt.networks.room.drop import draw_room  # late, since it loads the optics

    return draw_room(rng, keys)


def office(rng: np.random.Generator, keys: OfficeKeys) -> Instance:
    """The same model as `room`, with the defaults of an open-plan office."""
    return room(rng, keys)


@hookimpl
def register_networks(register: Register) -> None:
    register("paper", paper)
    register("room", room)
    register("office", office)
