"""The network `room` and its presets: lamps and WiFi APs over the users of one room."""
