"""Calibration on the mass differences within a spectrum (Rodgers et al. 2025)."""

# Raise this when a change in this folder gives other results. The next run then computes them again.
# It stands here because every run reads it, and the modules of this folder are slow to import.
VERSION = 1
