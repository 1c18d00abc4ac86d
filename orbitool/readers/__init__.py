"""Instrument files and users' tables."""
