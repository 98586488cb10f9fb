import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rfvlc_opt import Allocation, InputError, Link, Scenario, evaluate, generate
from rfvlc_opt.support.units import quantity


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("macro_max_power_w", "30 dBm", 1.0),
        ("macro_max_power_w", "-10dBW", 0.1),
        ("macro_max_power_w", "100 mW", 0.1),
        ("macro_max_power_w", "5 µW", 5e-6),
        ("rf_bandwidth_hz", "20 MHz", 20e6),
        ("rf_bandwidth_hz", "180\xa0khz", 180e3),
        ("min_rate_bps", "50 Mbps", 50e6),
        ("min_rate_bps", "1.5 Gbit/s", 1.5e9),
        ("rf_noise_psd", "−170 dBm / Hz", 1e-20),
        ("vlc_noise_psd", "1e-21 A²/Hz", 1e-21),
        ("vlc_noise_psd", "1e-21 A^2/Hz", 1e-21),
        ("detector_area_m2", "1 cm²", 1e-4),
        ("macro_radius_m", "0.5 km", 500),
        ("penetration_db_per_m", "0.5 dB/m", 0.5),
        ("field_of_view_deg", "70°", 70),
        ("field_of_view_deg", "1 rad", 180 / math.pi),
        ("indoor_fraction", "30 %", 0.3),
        ("vlc_noise_psd", "10^-21", 1e-21),
        ("vlc_noise_psd", "10.^(-21) A^2/Hz", 1e-21),
        ("vlc_noise_psd", "2.5*10**-21", 2.5e-21),
        ("vlc_noise_psd", "2.5 × 10⁻²¹", 2.5e-21),
        ("rf_noise_psd", "10^(-170/10) mW/Hz", 1e-20),
        ("users", "2^5", 32),
        ("users", "10²", 100),
        ("users", "1e3", 1000),
        ("users", np.int64(7), 7),
        ("vlc_subchannels", "none", None),
        ("rayleigh_fading", "False", False),
    ],
)
def test_typed_values(key, text, value):
    assert getattr(Scenario(**{key: text}), key) == value


def test_the_papers_figures_typed_with_units_are_the_defaults():
    typed = Scenario(macro_max_power_w="46 dBm", rf_noise_psd="-174 dBm/Hz")
    assert typed.model_dump() == Scenario().model_dump()


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("min_rate_bps", "50 MBps", "unit"),
        ("min_rate_bps", "50 MHz", "unit"),
        ("min_rate_bps", "50 M", "unit"),
        ("macro_max_power_w", "1 MW", "unit"),
        ("macro_max_power_w", "46 dB", "unit"),
        ("macro_max_power_w", "1e9 dBm", "out of range"),
        ("vlc_noise_psd", "-174 dBm/Hz", "A2/Hz"),
        ("rf_noise_psd", -174, "-174 dBm/Hz"),
        ("rf_noise_psd", "10^-174/10", "unit"),
        ("rf_noise_psd", "10^(-21", "unit"),
        ("rf_noise_psd", "10-21", "cmd.exe drops"),
        ("rf_noise_psd", "10^10^10", "unit"),
        ("rf_noise_psd", "10^(1/0)", "out of range"),
        ("min_rate_bps", "10^99999999", "out of range"),
        ("min_rate_bps", "-10^2", "at least 0"),
        ("pico_max_power_w", 5e-324, "too close to zero"),
        ("users", "1,000", "comma"),
        ("users", True, "not a number"),
        ("users", "2.5", "integer"),
        ("users", "1e9", "limit"),
        ("users", "1e300", "limit"),
        ("indoor_fraction", "50", "at most 1"),
        ("shadowing_db", "nan", "not a number"),
    ],
)
def test_refused_values(key, value, cause):
    with pytest.raises(InputError, match=f"^{key}: .*{cause}"):
        Scenario(**{key: value})


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_reads_back_exactly(value):
    assert quantity("power_w", f"{value!r} W") == quantity("power_w", repr(value)) == value


@pytest.mark.parametrize("key", dict(Scenario()))
def test_extreme_values_give_finite_figures_or_a_message(key):
    small = Scenario(users=3, picos=1, rooms=1, subchannels=2)
    for value in (-1e308, -300, 0, 5e-324, 1e-30, 1e-3, 0.1, 89.999999, 1000, 1e7, 1e30, 1e308):
        with warnings.catch_warnings(action="error"):
            try:
                instance = generate(small.replace(**{key: value}))
            except InputError as error:
                assert len(str(error)) < 200
                continue
            links = [Link(n, 0, 0, 0, t.max_power_w[0]) for n, t in instance.tiers.items()]
            assert math.isfinite(evaluate(instance, Allocation(links)).energy_efficiency_bpj)
