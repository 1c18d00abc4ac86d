"""From fitted heights to results. They are computed from the current settings each time that they are needed."""
