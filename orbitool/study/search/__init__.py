"""From a study's peaks to their candidate formulas."""
