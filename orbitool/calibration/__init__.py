"""Corrections of the mass axis."""
