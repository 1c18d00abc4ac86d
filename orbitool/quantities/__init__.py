"""From fitted heights to results. All of it is worked out when it is asked for, from the current settings."""
