"""Calibration on ions whose formulas are known."""
