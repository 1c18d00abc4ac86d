"""Which spectra make a sample, and which samples are blanks and replicates."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from orbitool.arrays import Bools, Ints
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, some
from orbitool.study.settings import SampleSettings

FEWEST_REPLICATES = 3
# A small letter after a digit or a separator, or rep and a number. "site_A" and "sample_1" are more often samples.
_REPLICATE = re.compile(r"(.*\d)[a-h]|(.+?)[ _.-]+[a-h]|(.+?)[ _.-]*(?i:rep|replicate)[ _.-]*\d\d?")


@dataclass(frozen=True, eq=False)
class Design:
    """The arrays have one entry per sample, but for `sample_of`, which has one per spectrum."""

    names: tuple[str, ...]
    groups: tuple[str, ...]  # empty for a sample without replicates
    is_blank: Bools
    is_left_out: Bools
    own_blank: Ints  # -1 to compare with all blanks
    sample_of: Ints
    notices: tuple[Notice, ...]

    @property
    def is_sample(self) -> Bools:
        return ~self.is_blank & ~self.is_left_out

    @property
    def group_of(self) -> Ints:
        """Each sample's group as the number of its first member; a sample without replicates is its own."""
        first: dict[str, int] = {}
        pairs = enumerate(zip(self.groups, self.is_sample, strict=True))
        return np.array([first.setdefault(group, k) if group and counts else k for k, (group, counts) in pairs])

    @property
    def replicates(self) -> Ints:
        return np.bincount(self.group_of)[self.group_of]


def find_name(name: str, names: Sequence[str]) -> int | None:
    """Find a sample as people name it: in any letter case, or by its file."""
    for spelling in (name, " ".join(name.split()), PureWindowsPath(name).name, PureWindowsPath(name).stem):
        if spelling in names:
            return names.index(spelling)
        if len(alike := [k for k, each in enumerate(names) if each.casefold() == spelling.casefold()]) == 1:
            return alike[0]
    return None


def lay_out(sources: Sequence[str], settings: SampleSettings) -> Design:
    """`sources` names the spectra as their files do. A missing blank is an error; any other name, a warning."""
    absent: list[str] = []

    def found(settings: Mapping[str, str], among: Sequence[str]) -> dict[int, str]:
        places = {name: find_name(name, among) for name in settings}
        absent.extend(name for name, place in places.items() if place is None)
        return {place: settings[name] for name, place in places.items() if place is not None}

    def blank(name: str) -> int:
        if (place := find_name(name, names)) is None:
            raise InputError(f'Blank "{name[:80]}"', "the study has no sample of this name", f"It has: {some(names)}.")
        return place

    distinct = list(dict.fromkeys(sources))
    renamed = {distinct[k]: name for k, name in found(settings.names, distinct).items()}
    names = list(dict.fromkeys(renamed.get(source, source) for source in distinct))
    is_blank, is_left_out = np.zeros((2, len(names)), bool)
    is_blank[[blank(name) for name in (*settings.blanks, *settings.own_blanks.values())]] = True
    is_left_out[list(found(dict.fromkeys(settings.left_out, ""), names))] = True
    own_blanks, given = found(settings.own_blanks, names), found(settings.groups, names)
    own_blank = np.array([blank(own_blanks[k]) if k in own_blanks else -1 for k in range(len(names))])
    groups = [given.get(k, "") for k in range(len(names))]
    notices = [Notice(f"{some(list(dict.fromkeys(absent)))}: named in the settings, but not in the study.")] * bool(
        absent
    )
    if settings.guess_groups and not settings.groups:
        alike = defaultdict(list)
        for k, name in enumerate(names):
            if not is_blank[k] and (match := _REPLICATE.fullmatch(name)):
                alike[match[1] or match[2] or match[3]].append(k)
        guessed = {group: members for group, members in alike.items() if len(members) >= FEWEST_REPLICATES}
        for group, members in guessed.items():
            for k in members:
                groups[k] = group
        if guessed:
            text = f"By their names, these are taken as groups of replicates: {some(list(guessed))}."
            notices.append(
                Notice(
                    f"{text} If not, give --sample-table or --set samples.guess_groups=false.", severity=Severity.NOTE
                )
            )
    if suspects := [
        name for k, name in enumerate(names) if "blank" in name.casefold() and not (is_blank[k] or is_left_out[k])
    ]:
        notices.append(Notice(f"{some(suspects)}: treated as a sample. To subtract a blank, name it with --blank."))
    number = {name: k for k, name in enumerate(names)}
    sample_of = np.array([number[renamed.get(source, source)] for source in sources])
    return Design(tuple(names), tuple(groups), is_blank, is_left_out, own_blank, sample_of, tuple(notices))
