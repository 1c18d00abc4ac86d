"""The step Results, with its tabs."""
