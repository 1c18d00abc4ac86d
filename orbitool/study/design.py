"""Which spectra make a sample, and which samples are blanks and replicates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from orbitool.arrays import Bools, Ints
from orbitool.errors import InputError
from orbitool.notices import Notice, Severity, some
from orbitool.study.settings import SampleSettings

FEWEST_REPLICATES = 3
ALL_BLANKS = -1  # in `Design.own_blank`
_LONGEST_QUOTE = 80  # characters of a mistyped name that an error repeats
# The names of replicates, with the group's name in brackets. "site_A" and "sample_1" are more often different samples.
_REPLICATE_NAMES = (
    re.compile(r"(.*\d)[a-h]"),  # river1a
    re.compile(r"(.+?)[ _.-]+[a-h]"),  # river_a
    re.compile(r"(.+?)[ _.-]*(?i:rep|replicate)[ _.-]*\d\d?"),  # river_rep1
)


@dataclass(frozen=True, eq=False)
class Design:
    """The sample table. Everything has one entry per sample, except `sample_of`."""

    names: tuple[str, ...]
    groups: tuple[str, ...]  # "" for a sample without replicates
    is_blank: Bools
    is_left_out: Bools
    own_blank: Ints  # the number of the sample's own blank, or ALL_BLANKS
    sample_of: Ints  # for each spectrum, the number of its sample
    notices: tuple[Notice, ...]

    @property
    def is_sample(self) -> Bools:
        """True for what is neither a blank nor left out."""
        return ~self.is_blank & ~self.is_left_out

    @property
    def group_of(self) -> Ints:
        """For each sample, the number of the first member of its group. A sample without replicates gets its own."""
        first_member: dict[str, int] = {}
        numbers = np.arange(len(self.names))
        for k in np.flatnonzero(self.is_sample).tolist():
            if self.groups[k]:
                numbers[k] = first_member.setdefault(self.groups[k], k)
        return numbers

    @property
    def replicates(self) -> Ints:
        """For each sample, the size of its group."""
        return np.bincount(self.group_of)[self.group_of]


def make_design(sources: Sequence[str], settings: SampleSettings) -> Design:
    """Make the sample table. `sources` has the sample of each spectrum, named as its file names it.

    A blank that is not in the study is an error. Any other name that is not in the study gives a warning.
    """
    unknown_names: list[str] = []
    name_of_source = _sample_names(sources, settings.names, unknown_names)
    names = list(dict.fromkeys(name_of_source.values()))

    is_blank = np.zeros(len(names), bool)
    for name in (*settings.blanks, *settings.own_blanks.values()):
        is_blank[_find_blank(name, names)] = True

    is_left_out = np.zeros(len(names), bool)
    for k in _find_all(settings.left_out, names, unknown_names):
        is_left_out[k] = True

    own_blank = np.full(len(names), ALL_BLANKS)
    for k, name in _find_all(settings.own_blanks, names, unknown_names).items():
        own_blank[k] = _find_blank(settings.own_blanks[name], names)

    groups = [""] * len(names)
    for k, name in _find_all(settings.groups, names, unknown_names).items():
        groups[k] = settings.groups[name]
    guessed = _guess_groups(names, is_blank) if settings.guess_groups and not settings.groups else {}
    for group, members in guessed.items():
        for k in members:
            groups[k] = group

    ordinary_samples = [names[k] for k in np.flatnonzero(~is_blank & ~is_left_out)]
    number_of = {name: k for k, name in enumerate(names)}
    return Design(
        names=tuple(names),
        groups=tuple(groups),
        is_blank=is_blank,
        is_left_out=is_left_out,
        own_blank=own_blank,
        sample_of=np.array([number_of[name_of_source[source]] for source in sources]),
        notices=_notices(unknown_names, list(guessed), ordinary_samples),
    )


def find_name(name: str, names: Sequence[str]) -> int | None:
    """Return the number of a sample. People may name it in any letter case, or by its file."""
    path = PureWindowsPath(name)
    for spelling in (name, " ".join(name.split()), path.name, path.stem):
        if spelling in names:
            return names.index(spelling)
        matches = [k for k, each in enumerate(names) if each.casefold() == spelling.casefold()]
        if len(matches) == 1:
            return matches[0]
    return None


def _find_all(wanted: Iterable[str], names: Sequence[str], unknown_names: list[str]) -> dict[int, str]:
    """Return the wanted names by their number in `names`, and add those that are not there to `unknown_names`."""
    found = {}
    for name in wanted:
        number = find_name(name, names)
        if number is None:
            unknown_names.append(name)
        else:
            found[number] = name
    return found


def _find_blank(name: str, names: Sequence[str]) -> int:
    number = find_name(name, names)
    if number is None:
        raise InputError(
            f'Blank "{name[:_LONGEST_QUOTE]}"',
            "the study has no sample of this name",
            f"It has: {some(names)}.",
            code="study.unknown_blank",
            settings=("samples.blanks",),
        )
    return number


def _sample_names(sources: Sequence[str], new_names: Mapping[str, str], unknown_names: list[str]) -> dict[str, str]:
    """Return the name that each source has in the study."""
    distinct = list(dict.fromkeys(sources))
    name_of_source = {source: source for source in distinct}
    for k, old_name in _find_all(new_names, distinct, unknown_names).items():
        name_of_source[distinct[k]] = new_names[old_name]
    return name_of_source


def _guess_groups(names: Sequence[str], is_blank: Bools) -> dict[str, list[int]]:
    """Find groups of replicates by their names, and return the numbers of each group's members."""
    members_of = defaultdict(list)
    for k, name in enumerate(names):
        group = _group_in_name(name)
        if group and not is_blank[k]:
            members_of[group].append(k)
    return {group: members for group, members in members_of.items() if len(members) >= FEWEST_REPLICATES}


def _group_in_name(name: str) -> str:
    for pattern in _REPLICATE_NAMES:
        if match := pattern.fullmatch(name):
            return match[1]
    return ""


def _notices(unknown_names: list[str], guessed_groups: list[str], ordinary_samples: list[str]) -> tuple[Notice, ...]:
    notices = []
    if unknown_names:
        distinct = list(dict.fromkeys(unknown_names))
        what = f"{some(distinct)}: named in the settings, but not in the study."
        notices.append(Notice(what, "Check the spelling.", code="study.unknown_samples", settings=("samples",)))
    if guessed_groups:
        notices.append(
            Notice(
                f"By their names, these are taken as groups of replicates: {some(guessed_groups)}.",
                "If that is wrong, give the groups yourself, or turn the guessing off.",
                code="study.guessed_groups",
                severity=Severity.NOTE,
                settings=("samples.groups", "samples.guess_groups"),
            )
        )
    possible_blanks = [name for name in ordinary_samples if "blank" in name.casefold()]
    if possible_blanks:
        notices.append(
            Notice(
                f"{some(possible_blanks)}: treated as a sample, although the name says blank.",
                "To subtract it, mark it as a blank.",
                code="study.possible_blank",
                settings=("samples.blanks",),
            )
        )
    return tuple(notices)
