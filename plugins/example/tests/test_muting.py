import rfvlc_opt


def test_conforms():
    rfvlc_opt.assert_conforms("muting", max_gap=0.2)


def test_one_of_two_lamps_that_drown_each_other_stays_silent():
    lamps = rfvlc_opt.Tier(
        "vlc",
        bandwidth_hz=20e6,
        noise_psd=1e-21,
        responsivity=0.53,
        max_power_w=1,
        circuit_power_w=4,
        gain=[[[5e-6], [3e-6]], [[3e-6], [4e-6]]],
    )
    room = rfvlc_opt.Instance(lamps, min_rate_bps=1e6)
    assert len(rfvlc_opt.solve(room, "scg+muting+epa").links) == 1
    assert len(rfvlc_opt.solve(room, "scg+muting+epa", options={"sweeps": 0}).links) == 2


def test_beats_the_papers_scheme_on_its_own_scenario():
    ours, theirs = (rfvlc_opt.solve(strategy=name, seed=7) for name in ("muting", "proposed"))
    assert ours.energy_efficiency_bpj > theirs.energy_efficiency_bpj
