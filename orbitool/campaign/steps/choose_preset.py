"""Step: tell the ionisation chemistry from the reagent ions or the adducts, unless the user has named it."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Polarity
from orbitool.campaign.record import RunRecord
from orbitool.campaign.runner import Run
from orbitool.campaign.settings.recipe import Recipe
from orbitool.campaign.steps.tallest_peaks import load_tallest_peaks
from orbitool.chemistry import recognising
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.notices import Notice, Severity
from orbitool.runtime.versions import StepVersion
from orbitool.store.folder import Folder

CHOOSE_PRESET = StepVersion("choose_preset", version=2, uses=(recognising,))

_VOTING_FILES = 7  # from across the campaign, so that one file with the ion source off decides nothing
_LEAST_SHARE_OF_VOTES = 1 / 3  # with this share, a reagent wins over files that show no reagent


class ChosenPreset(NamedTuple):
    preset: Preset
    reason: str  # "" if the user named it


def choose_preset(
    run: Run, tallest_keys: Sequence[str], polarity: Polarity | None, recipe: Recipe, reused: RunRecord | None
) -> tuple[ChosenPreset, list[Notice]]:
    if recipe.preset != "auto":
        named = load_preset(recipe.preset)
        seen = preset_by_vote(run.folder, tallest_keys, polarity)
        return ChosenPreset(named, reason=""), _contradictions(named, seen)

    if reused:
        chosen = ChosenPreset(load_preset(reused.preset), reused.preset_reason)
    else:
        chosen = preset_by_vote(run.folder, tallest_keys, polarity or recipe.scans.polarity)
    notice = Notice(
        f"Chose the preset {chosen.preset.name}: {chosen.reason}.",
        "You can choose another.",
        code="preset.chosen",
        severity=Severity.NOTE,
        settings=("preset",),
    )
    return chosen, [notice]


def preset_by_vote(folder: Folder, tallest_keys: Sequence[str], polarity: Polarity | None) -> ChosenPreset:
    votes = []
    for file in np.unique(np.linspace(0, len(tallest_keys) - 1, _VOTING_FILES).astype(int)):
        peaks = load_tallest_peaks(folder, tallest_keys[file]).peaks
        votes.append(ChosenPreset(*recognising.detect_preset(peaks.mz, peaks.height, polarity)))
    counts = Counter(vote.preset.name for vote in votes)

    def rank(vote: ChosenPreset) -> tuple[bool, int]:
        count = counts[vote.preset.name]
        is_frequent_reagent = bool(vote.preset.reagent_ions) and count / len(votes) >= _LEAST_SHARE_OF_VOTES
        return is_frequent_reagent, count

    return max(votes, key=rank)


def _contradictions(named: Preset, seen: ChosenPreset) -> list[Notice]:
    both_have_reagents = named.reagent_ions and seen.preset.reagent_ions
    if not both_have_reagents or seen.preset.name == named.name:
        return []
    notice = Notice(
        f"The preset is {named.name}, but the data look like {seen.preset.name}: {seen.reason}.",
        "With the wrong preset, the formulas are wrong. Check it.",
        code="preset.contradicted",
        severity=Severity.SERIOUS,
        settings=("preset",),
    )
    return [notice]
