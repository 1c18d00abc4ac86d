"""What a run has to tell its user."""

from ..notices import Notice, counted, some

__all__ = ["Notice", "counted", "some"]
