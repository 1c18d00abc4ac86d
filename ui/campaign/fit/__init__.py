"""The peak-fit step."""
