"""The lists of changes that can be undone and redone."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

MOST_CHANGES = 500  # older ones are forgotten, so that a long day of editing does not fill the memory


class Snapshot(NamedTuple):
    """All that Undo and Redo bring back."""

    recipe: Any
    edits: tuple[Any, ...] = ()  # only a campaign has edits


class HistoryEntry(NamedTuple):
    name: str  # of the change; it follows the word "Undo" or "Redo"
    snapshot: Snapshot  # what undoing or redoing the change leads to


@dataclass
class History:
    """The last entry of `past` is the next to be undone, and the last of `future` is the next to be redone."""

    past: list[HistoryEntry] = field(default_factory=list)
    future: list[HistoryEntry] = field(default_factory=list)

    def record(self, name: str, before: Snapshot) -> None:
        """Note a new change. What was undone before it can no longer be redone."""
        self.past.append(HistoryEntry(name, before))
        self.past = self.past[-MOST_CHANGES:]
        self.future = []
