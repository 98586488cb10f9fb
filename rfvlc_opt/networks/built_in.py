"""Registers the networks that come with rfvlc-opt, through the hook that any plugin uses."""

import numpy as np

from rfvlc_opt.networks.paper import paper
from rfvlc_opt.networks.room.keys import OfficeKeys, RoomKeys, TdmaOfficeKeys, TdmaRoomKeys
from rfvlc_opt.problem.instance import Instance
from rfvlc_opt.running.hooks import Register, hookimpl


def room(rng: np.random.Generator, keys: RoomKeys) -> Instance:
    """A small room with a grid of lamps, a WiFi AP, reflecting walls and people."""
    from rfvlc_opt.networks.room.drop import draw_room  # late, since it loads the optics

    return draw_room(rng, keys)


def office(rng: np.random.Generator, keys: OfficeKeys) -> Instance:
    """The same model as `room`, with the defaults of an open-plan office."""
    return room(rng, keys)


def tdma_room(rng: np.random.Generator, keys: TdmaRoomKeys) -> Instance:
    """`room` for load balancing: demands, a band for each lamp, weaker WiFi and direct light."""
    return room(rng, keys)


def tdma_office(rng: np.random.Generator, keys: TdmaOfficeKeys) -> Instance:
    """`office` for load balancing, with the same changes as `tdma-room`."""
    return room(rng, keys)


@hookimpl
def register_networks(register: Register) -> None:
    register("paper", paper)
    register("room", room)
    register("office", office)
    register("tdma-room", tdma_room)
    register("tdma-office", tdma_office)
