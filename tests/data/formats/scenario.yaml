format: rfvlc-scenario
version: 1
users: 3
picos: 2
rooms: 2
macro_subchannels: 1
pico_subchannels: 4
vlc_subchannels: 2
macro_radius_m: 2e2
pico_radius_m: 150 m
min_rate_bps: 20e6
macro_max_power_w: 43 dBm
rf_noise_psd: -174 dBm/Hz
