"""Measurements for the manual: ``python -m benchmarks.speed`` and ``benchmarks.calibration``."""
