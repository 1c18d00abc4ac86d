"""Undo and redo over states that never change."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

State = TypeVar("State")
DEPTH = 500


@dataclass
class History(Generic[State]):
    """Each entry holds the name of a change, and the state that undoing or redoing it leads to."""

    past: list[tuple[str, State]] = field(default_factory=list)
    future: list[tuple[str, State]] = field(default_factory=list)

    def record(self, name: str, before: State) -> None:
        self.past, self.future = [*self.past[1 - DEPTH :], (name, before)], []

    def step(self, now: State, back: bool) -> None:
        source, target = (self.past, self.future) if back else (self.future, self.past)
        target.append((source.pop()[0], now))
