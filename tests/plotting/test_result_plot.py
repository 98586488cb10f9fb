"""What the picture of a result holds. The figure is caught before it is saved."""

import json

import networkx
import numpy as np
import pytest
from pytest import approx

import shared_time
import small_trace
from plain_networks import plain_tier
from rfvlc_opt import (
    Allocation,
    Instance,
    Link,
    Scenario,
    evaluate,
    generate,
    looks_ahead,
    solve,
    works_under,
)
from rfvlc_opt.plotting import result as plotting
from rfvlc_opt.plotting.close_ups import tiny_rooms
from rfvlc_opt.plotting.links import Scene
from rfvlc_opt.problem.changes import changed_instance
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


def test_time_sharing_shows_each_share_and_each_rate_against_its_demand(figure_of):
    mine = works_under("tdma")(lambda problem: Allocation(shared_time.LINKS))
    figure, _ = figure_of(shared_time.NETWORK, mine, objective="satisfaction")
    network, rates, shares = figure.axes
    assert len(segments(network)) == 5
    assert "Share 0" in [text.get_text() for text in network.get_legend().texts]
    drawn = {steps.get_label(): steps.get_data().values.tolist() for steps in rates.patches}
    assert [label.get_text() for label in rates.get_xticklabels()] == ["1", "2", "0", "3"]
    assert drawn == {"WiFi": [8, 0, 0, 0], "VLC": [68, 30, 25, 0], "Demand": [80, 60, 20, 10]}
    boxes = [path.get_extents() for path in shares.collections[0].get_paths()]
    blocks = [(round(box.intervalx.mean()), box.y0, box.y1) for box in boxes]
    assert blocks == [(0, 0, 0.2), (1, 0, 0.25), (1, 0.25, 1), (2, 0, 0.5)]
    assert [text.get_text() for text in shares.texts] == ["1", "0", "1", "2"]


def test_under_time_sharing_the_map_has_every_lamp_sending(figure_of):
    room = ROOM.replace(body_positions_m=[], reflections=0, vlc_subchannels=1)
    idle = works_under("tdma")(lambda problem: Allocation())
    figure, _ = figure_of(generate(room), idle, access="tdma")
    probe = generate(room.replace(user_positions_m=[[100.5 / 30, 20.5 / 30, 1]], users=1))
    received = probe.tiers["vlc"].snr_per_watt()[:, 0, 0] * probe.tiers["vlc"].max_power_w
    sinr = received.max() / (1 + received.sum() - received.max())
    assert figure.axes[0].images[0].get_array()[20, 100] == approx(10 * np.log10(sinr), abs=0.01)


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


@pytest.mark.parametrize("has_paths", [True, False])
def test_a_trace_shows_each_users_aps_and_rates_over_time(figure_of, has_paths):
    paths = np.linspace([[1, 1], [4, 4]], [[2, 1], [4, 2]], 3)
    layout = Layout(paths[0], {"wifi": np.ones((1, 2)), "vlc": np.eye(2)}, paths_m=paths)
    trace = changed_instance(small_trace.TRACE, layout=layout if has_paths else None)
    planned = looks_ahead(works_under("tdma")(lambda _: small_trace.LINKS))
    figure, _ = figure_of(trace, planned, objective="sum-rate")
    panels = {axes.get_label(): axes for axes in figure.axes}
    assert "(looks ahead)" in figure.texts[0].get_text() and ("paths" in panels) == has_paths
    assert np.allclose(panels["rates"].images[0].get_array(), small_trace.CARRIED_BPS.T / 1e6)
    assert panels["rates"].get_xlim() == (0, 1.5)
    strips = panels["aps"].images[0].get_array()  # two for each user
    key = {patch.get_label(): patch.get_facecolor() for patch in figure.legends[0].get_patches()}
    shown = [["VLC 0", "VLC 1", "WiFi 0"], ["VLC 0", "WiFi 0", "WiFi 0"]]
    assert np.allclose(strips[:2], [[key[name] for name in strip] for strip in shown])
