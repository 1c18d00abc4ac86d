"""Presets and other data that ship with the program."""
