"""Tests that condition on the selection."""
