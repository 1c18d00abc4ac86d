"""The exports of a study."""
