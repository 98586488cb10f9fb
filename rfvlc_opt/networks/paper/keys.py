"""The keys of the paper's network. The defaults are the paper's."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Interval

from rfvlc_opt.networks.keys import (
    Count,
    FieldOfView,
    Length,
    Loss,
    MinRates,
    NonNegative,
    Positive,
    PositiveCount,
    SemiAngle,
    Share,
    Slope,
    Spread,
    Weights,
    require_one_for_each_user,
    require_sleep_below_circuit,
)
from rfvlc_opt.support.errors import InputError
from rfvlc_opt.support.limits import MOST_REAL_NOISE_W, require_network_fits


@dataclass(repr=False, eq=False)
class PaperKeys:
    users: PositiveCount = 100
    macros: Annotated[int, Interval(ge=0, le=1)] = 1
    picos: Count = 4
    rooms: Count = 10
    subchannels: PositiveCount = 50
    macro_subchannels: PositiveCount | None = None
    pico_subchannels: PositiveCount | None = None
    vlc_subchannels: PositiveCount | None = None
    indoor_fraction: Share = 0.5
    min_rate_bps: MinRates = 50e6
    user_weight: Weights = 1.0

    rf_bandwidth_hz: Positive = 10e6
    rf_noise_psd: Positive = 10 ** (-204 / 10)
    shadowing_db: Spread = 10.0
    rayleigh_fading: bool = True
    square_rf_gains: bool = False
    penetration_db_per_m: NonNegative = 0.5
    penetration_depth_m: NonNegative = 25.0

    macro_radius_m: Length = 500.0
    macro_min_distance_m: Length = 35.0
    macro_path_loss_db: Loss = 128.1
    macro_path_loss_slope_db: Spread = 37.6
    macro_penetration_db: NonNegative = 20.0
    macro_max_power_w: NonNegative = 10 ** (16 / 10)
    macro_circuit_power_w: NonNegative = 130.0
    macro_amplifier_slope: Slope = 1.0
    macro_sleep_power_w: NonNegative | None = None

    pico_radius_m: Length = 100.0
    pico_min_distance_m: Length = 10.0
    pico_path_loss_db: Loss = 140.7
    pico_path_loss_slope_db: Spread = 36.7
    pico_penetration_db: NonNegative = 23.0
    pico_max_power_w: NonNegative = 1.0
    pico_circuit_power_w: NonNegative = 6.8
    pico_amplifier_slope: Slope = 1.0
    pico_sleep_power_w: NonNegative | None = None

    room_side_m: Length = 5.0
    lamps_per_room: PositiveCount = 2
    lamp_spacing_m: NonNegative = 2.5
    lamp_height_m: Length = 2.15
    semi_angle_deg: SemiAngle = 60.0
    field_of_view_deg: FieldOfView = 70.0
    detector_area_m2: Positive = 1e-4
    filter_gain: Positive = 1.0
    refractive_index: Positive = 1.5
    responsivity: Positive = 0.53
    los_probability_min: Share = 0.5
    los_probability_max: Share = 1.0
    vlc_bandwidth_hz: Positive = 20e6
    vlc_noise_psd: Positive = 1e-21
    vlc_max_power_w: NonNegative = 1.0
    vlc_circuit_power_w: NonNegative = 4.0
    vlc_amplifier_slope: Slope = 1.0
    vlc_sleep_power_w: NonNegative | None = None

    def __post_init__(self) -> None:
        if self.macros + self.picos + self.rooms == 0:
            raise InputError("macros, picos and rooms are all 0: the network has no AP")
        require_network_fits(self.users, self.tier_sizes())
        if self.los_probability_min > self.los_probability_max:
            raise InputError("los_probability_min: above los_probability_max")
        if self.rooms and (self.lamps_per_room - 1) * self.lamp_spacing_m > self.room_side_m:
            raise InputError("lamp_spacing_m: the row of lamps is longer than room_side_m")
        for key in ("macro_path_loss_db", "pico_path_loss_db"):
            if (
                getattr(self, key) < 0
                and self.rf_noise_psd * self.rf_bandwidth_hz < MOST_REAL_NOISE_W
            ):
                raise InputError(
                    f"{key}: {getattr(self, key):g} has the wrong sign; a loss is positive"
                )
        require_one_for_each_user(self)
        for tier in ("macro", "pico", "vlc"):
            require_sleep_below_circuit(self, tier)

    def tier_sizes(self) -> dict[str, tuple[int, int]]:
        """The number of APs and of subchannels, by tier name."""
        aps = {"macro": self.macros, "pico": self.picos, "vlc": self.rooms * self.lamps_per_room}
        return {
            name: (count, getattr(self, f"{name}_subchannels") or self.subchannels)
            for name, count in aps.items()
        }
