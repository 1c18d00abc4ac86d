"""A simulated campaign, for the demo and the tests."""
