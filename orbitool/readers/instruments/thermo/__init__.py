"""Thermo's own reader of RAW files: using it, finding it, and testing it."""
