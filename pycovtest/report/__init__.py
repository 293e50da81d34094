"""What every result shares: its fields, printing, exports and plot helpers."""
