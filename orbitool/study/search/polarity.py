"""A study has one polarity. Spectra of the other are left out."""

from collections import Counter
from collections.abc import Sequence

from orbitool.arrays import Polarity
from orbitool.errors import InputError
from orbitool.notices import Notice, counted
from orbitool.readers.tables.peak_lists import Masses
from orbitool.study.reading import Origin
from orbitool.study.recipe import StudyRecipe

OPPOSITE: dict[Polarity, Polarity] = {"negative": "positive", "positive": "negative"}


def polarity_needed(source: str) -> InputError:
    return InputError(
        source,
        "a peak list does not say its polarity",
        "Choose negative or positive.",
        code="study.polarity_needed",
        settings=("polarity",),
    )


def wrong_polarity(source: str, cause: str, true_polarity: Polarity) -> InputError:
    remedy = f"Set the polarity to {true_polarity}."
    return InputError(source, cause, remedy, code="study.wrong_polarity", settings=("polarity",))


def stated_masses(origin: Origin, recipe: StudyRecipe) -> Masses:
    """Return what the recipe says that a spectrum's masses are, or else what its file says."""
    return origin.masses if recipe.input.masses == "auto" else recipe.input.masses


def choose_polarity(origins: Sequence[Origin], recipe: StudyRecipe) -> Polarity | None:
    """Take the recipe's polarity, or else that of most spectra. Only neutral masses need none."""
    counts = Counter(origin.polarity for origin in origins if origin.polarity)
    polarity = recipe.polarity or max(counts, key=lambda name: counts[name], default=None)
    if polarity is None:
        for origin in origins:
            if stated_masses(origin, recipe) != "neutral":
                raise polarity_needed(origin.sample)
        return None
    opposite = OPPOSITE[polarity]
    if counts[opposite] == len(origins):
        raise wrong_polarity(f"Polarity {polarity}", f"every spectrum is {opposite}", opposite)
    return polarity


def left_out_notices(origins: Sequence[Origin], polarity: Polarity | None) -> list[tuple[str, Notice]]:
    """Return each sample that has scan ranges of the other polarity, with a notice about them."""
    if polarity is None:
        return []
    opposite = OPPOSITE[polarity]
    counts = Counter(origin.sample for origin in origins if origin.polarity == opposite)
    notices = []
    for sample, count in counts.items():
        scan_ranges = counted(count, f"{opposite} scan range")
        notices.append(
            (sample, Notice(f"{scan_ranges} left out of this {polarity} study.", code="study.other_polarity"))
        )
    return notices
