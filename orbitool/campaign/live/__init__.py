"""Following an instrument while it measures."""
