"""The recipe's filters on single scans: by time, by total ion current, and by the words of the filter string."""

import re

import numpy as np

from orbitool.arrays import Ints
from orbitool.campaign.inputs.clock import Clock
from orbitool.campaign.settings.recipe import ScanSettings
from orbitool.readers.instruments.scans import ScanIndex


def passing_rows(index: ScanIndex, start: float, settings: ScanSettings, clock: Clock) -> Ints:
    """Return the rows of the index that pass every filter. `start` is the file's, in seconds on the time axis."""
    passes = np.ones(len(index.number), bool)
    if index.reader != "text":  # a spectrum as text is a single scan
        passes[: settings.skip_first] = False
    passes[index.tic < settings.min_tic] = False
    if settings.max_tic:
        passes[index.tic > settings.max_tic] = False
    if settings.start:
        passes &= start + index.seconds >= clock.seconds(settings.start)
    if settings.end:
        passes &= start + index.seconds < clock.seconds(settings.end)
    if settings.filter:
        filter_passes = np.array([matches_filter(text, settings.filter) for text in index.filters])
        passes &= filter_passes[index.filter]
    return np.flatnonzero(passes)


def matches_filter(filter_string: str, wanted: str) -> bool:
    """Say whether the filter string holds every wanted word, and none of those that start with "!"."""
    text = _comparable(filter_string)
    for term in _comparable(wanted).split():
        word = term.lstrip("!")
        must_be_there = not term.startswith("!")
        if word and _holds_word(text, word) != must_be_there:
            return False
    return True


def _comparable(text: str) -> str:
    """Use small letters, and write numbers so that 50.0000 equals 50."""
    return re.sub(r"\d+\.\d+", lambda number: f"{round(float(number[0]), 2):g}", text.lower())


def _holds_word(text: str, word: str) -> bool:
    """Say whether the word is there as a whole: "ms" is not in "ftms", and "50" is not in "750"."""
    if word in ("+", "-"):
        return word in text.split()
    pattern = re.escape(word)
    if word[0].isdigit():
        pattern = r"(?<![\d.])" + pattern
    elif word[0].isalpha():
        pattern = r"(?<![a-z])" + pattern
    if word[-1].isdigit():
        pattern += r"(?![\d.])"
    elif word[-1].isalpha():
        pattern += r"(?![a-z])"
    return re.search(pattern, text) is not None
