"""Frequency reuse: APs that disturb each other's users get different subchannels."""

import importlib
from typing import Annotated

import numpy as np
from annotated_types import Interval

from rfvlc_opt import Problem, State, honours, interference_graph
from rfvlc_opt.problem.allocation import NOBODY
from rfvlc_opt.support.arrays import Ints
from rfvlc_strategies.paper.subchannels import strongest_user


@honours("fix")
def colouring(
    problem: Problem, state: State, *, min_loss: Annotated[float, Interval(ge=0, le=1)] = 0.5
) -> dict[str, Ints]:
    """Frequency reuse by colouring the interference graph; then the strongest user on each."""
    import networkx as nx

    graph = interference_graph(problem.instance, state.assignment, min_loss=min_loss)
    grids = strongest_user(problem, state)
    for component in nx.connected_components(graph):
        # In a fixed order: `graph.subgraph` would take that of a set, which differs between runs.
        cells = nx.Graph()
        cells.add_nodes_from(ap for ap in sorted(component) if graph.nodes[ap]["users"])
        cells.add_edges_from(edge for edge in graph.edges(list(cells)) if edge[1] in cells)
        colours = nx.greedy_color(cells, strategy="DSATUR")
        for (tier, ap), colour in colours.items():
            # Interleaved, since a lamp's low subchannels are better than its high ones.
            subchannels = np.arange(grids[tier].shape[1])
            reuse_factor = min(max(colours.values()) + 1, len(subchannels))
            grids[tier][ap, subchannels % reuse_factor != colour % reuse_factor] = NOBODY
    return grids


def load_networkx() -> None:
    importlib.import_module("networkx")
