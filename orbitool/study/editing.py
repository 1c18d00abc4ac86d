"""Changes to the sample table, as changes of the recipe. `sources` names the spectra as their files do."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

from orbitool.study.design import lay_out
from orbitool.study.settings import SampleSettings

Role = Literal["sample", "blank", "left out"]


class SampleTable:
    """Each method returns changes for `StudyRecipe.changed`. Samples are named as the design names them."""

    def __init__(self, sources: Sequence[str], settings: SampleSettings) -> None:
        design = lay_out(sources, settings)
        names = design.names
        self._names = {source: names[k] for source, k in zip(sources, design.sample_of, strict=True)}
        self._blanks = [name for name, is_blank in zip(names, design.is_blank, strict=True) if is_blank]
        self._left_out = [name for name, is_out in zip(names, design.is_left_out, strict=True) if is_out]
        self._own_blanks = {name: names[k] for name, k in zip(names, design.own_blank, strict=True) if k >= 0}
        self._groups = dict(zip(names, design.groups, strict=True))
        self._is_guessed = settings.guess_groups and not settings.groups

    def with_role(self, samples: Collection[str], role: Role) -> dict[str, Any]:
        """A sample whose own blank is one no more is compared with all blanks again."""
        self._blanks = [name for name in self._blanks if name not in samples] + [*samples] * (role == "blank")
        self._left_out = [name for name in self._left_out if name not in samples] + [*samples] * (role == "left out")
        return self._changes()

    def with_group(self, samples: Collection[str], group: str) -> dict[str, Any]:
        """The groups that were guessed stay, and are guessed no more."""
        self._groups |= dict.fromkeys(samples, group)
        self._is_guessed = False
        return self._changes() | {"samples.guess_groups": False}

    def with_blank(self, samples: Collection[str], blank: str) -> dict[str, Any]:
        """With no name, they are compared with all blanks."""
        self._own_blanks |= dict.fromkeys(samples, blank)
        return self._changes()

    def with_name(self, samples: Sequence[str], name: str) -> dict[str, Any]:
        """Samples of one name are scan ranges of one. It takes the role of its namesake, or else of the first."""
        heir = name if name in self._groups else samples[0]
        gone = set(samples) - {heir}

        def renamed(each: str) -> str:
            return name if each in samples else each

        self._names = {source: renamed(each) for source, each in self._names.items()}
        self._blanks, self._left_out = (
            [renamed(each) for each in listed if each not in gone] for listed in (self._blanks, self._left_out)
        )
        self._own_blanks = {renamed(k): renamed(blank) for k, blank in self._own_blanks.items() if k not in gone}
        self._groups = {renamed(k): group for k, group in self._groups.items() if k not in gone}
        self._is_guessed &= not any(self._groups.values())
        return self._changes()

    def without(self, sources: Collection[str]) -> dict[str, Any]:
        """Forget the samples whose files leave the study."""
        self._names = {source: name for source, name in self._names.items() if source not in sources}
        return self._changes()

    def _changes(self) -> dict[str, Any]:
        present = set(self._names.values())
        blanks = [name for name in self._blanks if name in present]
        own_blanks = {k: blank for k, blank in self._own_blanks.items() if k in present - {*blanks} and blank in blanks}
        return {
            "samples.names": {source: name for source, name in self._names.items() if source != name},
            "samples.blanks": blanks,
            "samples.left_out": [name for name in self._left_out if name in present],
            "samples.own_blanks": own_blanks,
            "samples.groups": {k: g for k, g in self._groups.items() if g and k in present and not self._is_guessed},
        }
