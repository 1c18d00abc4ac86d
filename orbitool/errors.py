"""The errors that reach a user. Anything else that escapes the engine is a fault of ours."""

from os import PathLike
from typing import Any


class InputError(Exception):
    """Something that the user gave cannot be used. The message names it, the cause and the remedy."""

    def __init__(self, source: str | PathLike[str], cause: str, remedy: str) -> None:
        self.source, self.cause, self.remedy = str(source), cause.rstrip("."), remedy
        super().__init__(f"{self.source}: {self.cause}. {remedy}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.source, self.cause, self.remedy)


class Cancelled(Exception):
    """The caller asked for a job to stop. Finished steps are kept."""
