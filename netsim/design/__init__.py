"""Intervals, gains and certificates, and one file for each controller. No SimPy, no files."""
