"""R's formulas, read by R's rules."""
