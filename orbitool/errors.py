"""The errors that reach a user. Anything else that escapes the engine is a fault of ours."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from orbitool.notices import Notice, Severity


class InputError(Exception):
    """Something that the user gave cannot be used. The message names it, the cause and the remedy.

    `code`, `settings` and `facts` mean what they do in a `Notice`.
    """

    severity = Severity.ERROR

    def __init__(
        self,
        source: str | PathLike[str],
        cause: str,
        remedy: str,
        *,
        code: str = "input",
        settings: tuple[str, ...] = (),
        facts: Mapping[str, Any] | None = None,
    ) -> None:
        self.source = str(source)
        self.cause = cause.rstrip(".")
        self.remedy = remedy
        self.code = code
        self.settings = settings
        self.facts = dict(facts or {})
        super().__init__(self.as_notice().text)

    def as_notice(self, before: str = "", severity: Severity = Severity.ERROR) -> Notice:
        """Where the work goes on in spite of this error, give words such as "Skipped " and a lower severity."""
        what = f"{before}{self.source}: {self.cause}."
        return Notice(what, self.remedy, code=self.code, severity=severity, settings=self.settings, facts=self.facts)

    def __reduce__(self) -> tuple[Any, ...]:
        """Say how to make a copy in another process."""
        return _restored, (type(self), self.args), self.__dict__


def _restored(kind: type[InputError], arguments: tuple[Any, ...]) -> InputError:
    return kind.__new__(kind, *arguments)


class Cancelled(Exception):
    """The caller asked for a job to stop. Finished steps are kept."""
