"""Averaging, noise, peak shape and fitting: arrays in, arrays out."""
