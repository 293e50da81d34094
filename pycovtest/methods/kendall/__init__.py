"""Tau-LARS and Kendall's significance test."""
