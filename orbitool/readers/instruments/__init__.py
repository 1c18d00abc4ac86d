"""Readers of instrument files: RAW, mzML, and spectra as text."""
