"""The versions of a step and of its algorithms. A stored result is used only while all of them are unchanged."""

from dataclasses import dataclass
from types import ModuleType


@dataclass(frozen=True)
class StepVersion:
    name: str
    version: int  # raise this when a change in the step's own file gives other results
    uses: tuple["StepVersion | ModuleType", ...] = ()  # other steps, and modules that have a VERSION

    def numbers(self) -> dict[str, int]:
        """Return the version of the step and of everything that it uses, by name."""
        numbers = {self.name: self.version}
        for used in self.uses:
            if isinstance(used, StepVersion):
                numbers |= used.numbers()
            else:
                numbers[used.__name__.removeprefix("orbitool.")] = used.VERSION
        return numbers
