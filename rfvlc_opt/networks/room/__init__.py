"""The networks `room` and `office`: lamps and WiFi APs over the users of one room."""
