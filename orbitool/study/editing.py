"""Turn the user's changes to the sample table into changes of the recipe."""

from collections.abc import Collection, Sequence
from typing import Any, Literal

from orbitool.study.design import ALL_BLANKS, make_design
from orbitool.study.settings import SampleSettings

Role = Literal["sample", "blank", "left out"]


class SampleTable:
    """Each method returns changes for `StudyRecipe.changed`.

    A source is a sample under the name that its file gives it. `samples` always have their names in the study.
    """

    def __init__(self, sources: Sequence[str], settings: SampleSettings) -> None:
        design = make_design(sources, settings)
        names = design.names
        self._name_of_source = {source: names[k] for source, k in zip(sources, design.sample_of, strict=True)}
        self._blanks = [name for k, name in enumerate(names) if design.is_blank[k]]
        self._left_out = [name for k, name in enumerate(names) if design.is_left_out[k]]
        self._own_blanks = {name: names[k] for name, k in zip(names, design.own_blank, strict=True) if k != ALL_BLANKS}
        self._groups = dict(zip(names, design.groups, strict=True))
        self._are_groups_guessed = settings.guess_groups and not settings.groups

    def with_role(self, samples: Collection[str], role: Role) -> dict[str, Any]:
        """Give samples a role. If a sample's own blank stops being a blank, it is compared with all blanks again."""
        self._blanks = [name for name in self._blanks if name not in samples]
        self._left_out = [name for name in self._left_out if name not in samples]
        if role == "blank":
            self._blanks += samples
        elif role == "left out":
            self._left_out += samples
        return self._changes()

    def with_group(self, samples: Collection[str], group: str) -> dict[str, Any]:
        """Put samples into a group. The groups that were guessed are written down, and guessing is turned off."""
        self._groups |= dict.fromkeys(samples, group)
        self._are_groups_guessed = False
        return self._changes() | {"samples.guess_groups": False}

    def with_blank(self, samples: Collection[str], blank: str) -> dict[str, Any]:
        """Give samples their own blank. If `blank` is "", they are compared with all blanks."""
        self._own_blanks |= dict.fromkeys(samples, blank)
        return self._changes()

    def with_name(self, samples: Sequence[str], name: str) -> dict[str, Any]:
        """Rename samples. Samples that get the same name become the scan ranges of one sample.

        That sample keeps the role and group of the one that already had this name, or else those of the first.
        """
        keeps_its_role = name if name in self._groups else samples[0]
        merged = set(samples) - {keeps_its_role}

        def renamed(sample: str) -> str:
            return name if sample in samples else sample

        self._name_of_source = {source: renamed(sample) for source, sample in self._name_of_source.items()}
        self._blanks = [renamed(sample) for sample in self._blanks if sample not in merged]
        self._left_out = [renamed(sample) for sample in self._left_out if sample not in merged]
        self._own_blanks = {
            renamed(sample): renamed(blank) for sample, blank in self._own_blanks.items() if sample not in merged
        }
        self._groups = {renamed(sample): group for sample, group in self._groups.items() if sample not in merged}
        if any(self._groups.values()):
            self._are_groups_guessed = False  # the new name might not show the group
        return self._changes()

    def without(self, sources: Collection[str]) -> dict[str, Any]:
        """Forget the samples whose files leave the study."""
        for source in sources:
            self._name_of_source.pop(source, None)
        return self._changes()

    def _changes(self) -> dict[str, Any]:
        present = set(self._name_of_source.values())
        blanks = [name for name in self._blanks if name in present]
        not_blanks = present - set(blanks)
        own_blanks = {name: blank for name, blank in self._own_blanks.items() if name in not_blanks and blank in blanks}
        groups = {name: group for name, group in self._groups.items() if group and name in present}
        return {
            "samples.names": {source: name for source, name in self._name_of_source.items() if source != name},
            "samples.blanks": blanks,
            "samples.left_out": [name for name in self._left_out if name in present],
            "samples.own_blanks": own_blanks,
            "samples.groups": {} if self._are_groups_guessed else groups,
        }
