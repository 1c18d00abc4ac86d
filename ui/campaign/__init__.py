"""A campaign's steps, one view each."""
