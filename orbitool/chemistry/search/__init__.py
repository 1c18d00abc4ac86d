"""Which formulas are possible at an m/z."""
