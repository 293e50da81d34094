"""The error standard deviation."""
