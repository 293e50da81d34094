"""Arrays, frames, formulas, files and R objects in; one checked design out."""
