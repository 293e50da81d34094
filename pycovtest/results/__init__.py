"""Frozen result objects, and how they print, plot and export."""
