"""A simulated campaign and a simulated study, for the demo and the tests."""
