"""The parts with which wine.py sets up Python for Windows, and runs it."""
