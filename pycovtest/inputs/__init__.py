"""Arrays, frames, formulas and files in; one checked design out."""
