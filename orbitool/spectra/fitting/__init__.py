"""The peak shape, and fits of overlapping peaks."""
