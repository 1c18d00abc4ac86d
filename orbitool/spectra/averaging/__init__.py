"""From many scans to one mean spectrum."""
