"""Registers the networks that come with rfvlc-opt, through the hook that any plugin uses."""

from rfvlc_opt.networks.paper.drop import paper
from rfvlc_opt.running.hooks import Register, hookimpl


@hookimpl
def register_networks(register: Register) -> None:
    register("paper", paper)
