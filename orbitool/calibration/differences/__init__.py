"""Calibration on the mass differences within a spectrum (Rodgers et al. 2025)."""
