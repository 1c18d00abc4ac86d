"""A study's plots and statistics, as arrays."""
