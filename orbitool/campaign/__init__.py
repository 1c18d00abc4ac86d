"""A campaign's windows, recipe, pipeline, mass list and time series."""
