"""The steps of a study, in order."""

from orbitool.notices import counted
from orbitool.study.views.previews import Summary

from ..common.step import Step


def _samples_summary(summary: Summary) -> str:
    samples = counted(int(summary.design.is_sample.sum()), "sample")
    n_blanks = int(summary.design.is_blank.sum())
    return f"{samples}, {counted(n_blanks, 'blank')}" if n_blanks else samples


def _calibration_summary(summary: Summary) -> str:
    is_calibrated = any(spectrum.calibration for spectrum in summary.spectra)
    return "by differences" if is_calibrated else "masses as read"


STEPS = [
    Step(
        key="samples",
        title="Samples",
        page="study.pages.samples:SamplesPage",
        hint="Select rows, with Ctrl or Shift, and set them in the bar above the table.",
        summary=_samples_summary,
    ),
    Step(
        key="calibration",
        title="Calibration",
        page="study.pages.calibration:StudyCalibrationPage",
        hint="Each spectrum is calibrated on its own series, with no calibrants. Click one to see it.",
        summary=_calibration_summary,
    ),
    Step(
        key="search",
        title="Candidates",
        page="study.pages.chemistry:SearchPage",
        hint="Every formula that fits a peak, before any filter.",
        summary=lambda summary: f"{summary.stages[0].left.sum():,} found",
        has_picker=True,
    ),
    Step(
        key="filters",
        title="Filters",
        page="study.pages.filters:FiltersPage",
        hint="They run from top to bottom. Click one to set it, and to see what it removed.",
        summary=lambda summary: f"{summary.stages[-1].left.sum():,} left",
        has_picker=True,
    ),
    Step(
        key="chemistry",
        title="Chemistry",
        page="study.pages.chemistry:StudyChemistryPage",
        hint="A click or a lasso selects in every plot. A double-click on a row opens PubChem.",
        summary=lambda summary: "van Krevelen",
        has_picker=True,
    ),
    Step(
        key="compare",
        title="Compare",
        page="study.pages.compare:ComparePage",
        hint="Click samples or lasso them, and the other steps show only those.",
        summary=lambda summary: "clusters, NMDS",
        has_picker=True,
    ),
]
