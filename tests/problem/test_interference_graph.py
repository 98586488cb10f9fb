import math

import numpy as np
import pytest
from pytest import approx

from plain_networks import plain_tier
from rfvlc_opt import InputError, Instance, Problem, interference_graph

# Two subchannels, so each gets half of the 2 W. AP 2 is heard by nobody.
SNR = np.dstack([[[15, 1, 63], [4, 7, 0], [0, 0, 0]]] * 2)
NETWORK = Instance(
    plain_tier("wifi", SNR, max_power_w=2), plain_tier("vlc", SNR, max_power_w=2), min_rate_bps=0
)


def test_an_edge_weighs_the_largest_loss_of_rate_and_tiers_do_not_meet():
    graph = interference_graph(NETWORK)
    assert [graph.nodes["wifi", ap]["users"] for ap in range(3)] == [[0, 2], [1], []]
    factor = math.e / (2 * math.pi)
    assert {(a, b): weight for a, b, weight in graph.edges(data="weight")} == {
        (("wifi", 0), ("wifi", 1)): approx(1 - math.log2(1 + 15 / 5) / 4),
        (("vlc", 0), ("vlc", 1)): approx(1 - math.log1p(3 * factor) / math.log1p(15 * factor)),
    }
    assert list(interference_graph(NETWORK, min_loss=0.55).edges) == [(("vlc", 0), ("vlc", 1))]


def test_an_assignment_decides_whose_loss_counts():
    only_user_1 = np.zeros((3, 3), bool)
    only_user_1[1, 1] = True
    graph = interference_graph(NETWORK, {"wifi": only_user_1, "vlc": np.zeros((3, 3))})
    [(*_, weight)] = graph.edges(data="weight")
    assert weight == approx(1 - math.log2(1 + 7 / 2) / 3)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([Problem(NETWORK)], {}, "problem.instance"),
        ([NETWORK, {"wifi": np.ones((3, 3))}], {}, r"shape \(3, 3\).*vlc"),
        ([NETWORK], {"min_loss": 50}, "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        interference_graph(*arguments, **options)
