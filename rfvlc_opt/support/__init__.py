"""What every other package may use: errors, units, limits, arrays and progress lines."""
