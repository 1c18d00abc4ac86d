"""The steps of a study, in order. A page is built when it is first shown."""

from collections.abc import Callable
from dataclasses import dataclass

from orbitool.notices import counted
from orbitool.study.views.previews import Summary

from .model import StudyModel
from .page import StudyPage
from .pages.calibration import StudyCalibrationPage
from .pages.chemistry import SearchPage, StudyChemistryPage
from .pages.compare import ComparePage
from .pages.filters import FiltersPage
from .pages.samples import SamplesPage


@dataclass(frozen=True)
class Step:
    key: str
    title: str
    build: Callable[[StudyModel], StudyPage]
    hint: str
    summary: Callable[[Summary], str]
    shows_samples: bool = True  # it has the picker of samples


def _members(summary: Summary) -> str:
    blanks = int(summary.design.is_blank.sum())
    return counted(int(summary.design.is_sample.sum()), "sample") + f", {counted(blanks, 'blank')}" * bool(blanks)


STEPS = [
    Step(
        "samples",
        "Samples",
        SamplesPage,
        "Select rows, with Ctrl or Shift, and set them in the bar above the table.",
        _members,
        False,
    ),
    Step(
        "calibration",
        "Calibration",
        StudyCalibrationPage,
        "Each spectrum is calibrated on its own series, with no calibrants. Click one to see it.",
        lambda summary: "by differences" if any(facts.calibration for facts in summary.spectra) else "masses as read",
        False,
    ),
    Step(
        "search",
        "Candidates",
        SearchPage,
        "Every formula that fits a peak, before any filter.",
        lambda summary: f"{summary.stages[0].left.sum():,} found",
    ),
    Step(
        "filters",
        "Filters",
        FiltersPage,
        "They run from top to bottom. Click one to set it, and to see what it removed.",
        lambda summary: f"{summary.stages[-1].left.sum():,} left",
    ),
    Step(
        "chemistry",
        "Chemistry",
        StudyChemistryPage,
        "A click or a lasso selects in every plot. A double-click on a row opens PubChem.",
        lambda summary: "van Krevelen",
    ),
    Step(
        "compare",
        "Compare",
        ComparePage,
        "Click samples or lasso them, and the other steps show only those.",
        lambda summary: "clusters, NMDS",
    ),
]
