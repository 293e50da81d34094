"""Paths, penalized fits and cross-validation. Their working state is private to this folder."""
