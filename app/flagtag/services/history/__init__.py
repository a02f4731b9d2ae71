"""Lists over time: prices, flags and changes."""
