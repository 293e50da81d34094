"""Fits along lambda. Arrays in, arrays out."""
