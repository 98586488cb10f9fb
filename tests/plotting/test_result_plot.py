"""What the picture of a result holds. The figure is caught before it is saved."""

import json

import networkx
import numpy as np
import pytest
from pytest import approx

from plain_networks import plain_tier
from rfvlc_opt import Allocation, Instance, Link, Scenario, evaluate, generate, solve
from rfvlc_opt.plotting import result as plotting
from rfvlc_opt.plotting.close_ups import tiny_rooms
from rfvlc_opt.plotting.links import Scene
from rfvlc_opt.problem.layout import Layout

ROOM = Scenario(network="room", reflections=1, users=3, vlc_subchannels=2, min_rate_bps=0)
LINKS = Allocation(
    [Link("vlc", 0, 0, 1, 0.5), Link("vlc", 3, 1, 1, 0.2), Link("wifi", 0, 2, 0, 0.1)]
)


@pytest.fixture
def figure_of(monkeypatch):
    def plot(instance, strategy=lambda problem: LINKS, **request):
        caught = []
        monkeypatch.setattr(plotting, "save_figure", lambda figure, *_, **__: caught.append(figure))
        result = solve(instance, strategy, **request)
        plotting.plot_result(instance, result, "unused.png")
        return caught[0], result

    return plot


def segments(axes):
    return [line for lines in axes.collections for line in lines.get_segments()]


def test_the_map_shows_the_sinr_that_a_device_there_would_get(figure_of):
    figure, _ = figure_of(generate(ROOM.replace(body_positions_m=[])))
    sinr_db = figure.axes[0].images[0].get_array()
    for row, column in [(20, 100), (75, 60), (130, 120)]:
        place = [(column + 0.5) / 30, (row + 0.5) / 30, 1]
        probe = generate(ROOM.replace(user_positions_m=[place], users=1, body_positions_m=[]))
        weak, strong = sorted(probe.tiers["vlc"].snr_per_watt()[[0, 3], 0, 1] * [0.5, 0.2])
        assert sinr_db[row, column] == approx(10 * np.log10(strong / (1 + weak)), abs=0.2)


def test_a_room_shows_bodies_links_sleeping_lamps_and_the_objective(figure_of):
    instance = generate(ROOM.replace(vlc_sleep_power_w=1, reflections=0))
    figure, _ = figure_of(instance, objective="max-min")
    axes = figure.axes[0]
    assert len(axes.patches) == 3 + 3 and len(segments(axes)) == 3
    hollow = [m.get_xydata() for m in axes.lines if m.get_markerfacecolor() == "white"]
    assert np.vstack(hollow).tolist() == instance.layout.aps_m["vlc"][[1, 2]].tolist()
    assert "Asleep" in [text.get_text() for text in axes.get_legend().texts]
    least = evaluate(instance, LINKS).user_rate_bps.min() / 1e6
    assert (
        f"(aims at efficiency): least rate {least:.4g} Mbit/s" in figure.subfigs[0].get_suptitle()
    )


@pytest.mark.parametrize("edit", [{"semi_angle_deg": 30}, {"size_m": "big"}, {"lamps": 0}, None])
def test_a_layout_that_is_not_the_instances_gives_no_map(edit, figure_of, caplog):
    drawn = generate(ROOM.replace(reflections=0))
    text = json.dumps(json.loads(drawn.layout.room) | edit) if edit else "["
    layout = Layout(drawn.layout.users_m, drawn.layout.aps_m, text)
    figure, _ = figure_of(Instance(*drawn.tiers.values(), min_rate_bps=0, layout=layout))
    assert not figure.axes[0].images and len(segments(figure.axes[0])) == 3
    assert "no map of SINR" in caplog.text


def test_each_vlc_link_of_the_papers_network_is_in_a_close_up(figure_of):
    instance = generate(Scenario(users=30, rooms=4, subchannels=4), 1)
    figure, result = figure_of(instance, "scg-epa")
    close_ups = figure.subfigs[1].axes
    assert len(close_ups) == 4 and all(np.ptp(axes.get_xlim()) <= 6 for axes in close_ups)
    inside = {
        tuple(line.ravel())
        for axes in close_ups
        for line in segments(axes)
        if all(axes.viewLim.contains(*end) for end in line)
    }
    lamps, users = instance.layout.aps_m["vlc"], instance.layout.users_m
    wanted = {(*lamps[k.ap], *users[k.user]) for k in result.links if k.tier == "vlc"}
    assert inside == wanted != set()


@pytest.mark.parametrize("seed", range(5))
def test_close_ups_are_the_components_that_networkx_finds(seed):
    rng = np.random.default_rng(seed)
    reaches = rng.random((12, 15)) < 0.1
    # The far macrocell makes every group of lamps tiny.
    tiers = plain_tier("macro", np.ones((1, 15, 1))), plain_tier("vlc", reaches[:, :, None])
    layout = Layout(
        rng.random((15, 2)), {"macro": np.full((1, 2), 1e3), "vlc": rng.random((12, 2))}
    )
    scene = Scene(Instance(*tiers, min_rate_bps=0), layout, Allocation(), np.zeros(15, bool))
    graph = networkx.Graph([(lamp, 12 + user) for lamp, user in np.argwhere(reaches).tolist()])
    found = [set(np.flatnonzero([*room.lamps, *room.users])) for room in tiny_rooms(scene)]
    assert found == sorted(networkx.connected_components(graph), key=min)
