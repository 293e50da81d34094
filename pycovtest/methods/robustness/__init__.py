"""Skewed, uneven, overdispersed and clustered errors: checks for them, and remedies."""
