"""The parts from which package.py builds the frozen program and its installer, and smoke.py tries it."""
