"""The user's edits, and the fits that are worth a look."""
