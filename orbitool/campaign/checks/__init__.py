"""Checks on a run's results, which give its warnings."""
