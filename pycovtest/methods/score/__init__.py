"""The penalized score test."""
