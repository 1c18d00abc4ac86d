"""The steps of a campaign, in order. A page is imported and built when it is first shown."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.notices import counted

from .model import CampaignModel
from .page import CampaignPage


@dataclass(frozen=True)
class Step:
    key: str  # as in orbitool.campaign.staleness
    title: str
    page: str  # module and class
    hint: str
    summary: Callable[[Results], str] = lambda results: ""
    shows_spectrum: bool = False  # it has the picker of windows

    def build(self, model: CampaignModel) -> CampaignPage:
        module, name = self.page.split(":")
        return getattr(import_module(module, __package__), name)(model)


def _noise(results: Results) -> str:
    return {"remove": "removed", "subtract": "subtracted", "keep": "tagged only"}[results.recipe.noise.strategy]


def calibration_summary(results: Results, to_check: int | None) -> str:
    """`to_check` comes later than the results, as it needs every file's fit."""
    if not results.recipe.calibration.enabled:
        return "skipped"
    return "" if to_check is None else f"{counted(to_check, 'file')} to check" if to_check else "every file"


def settings_summary(settings: ResultSettings) -> str:
    """The last step follows its settings at once, with no run."""
    if settings.factor or settings.factors:
        return f"in {settings.unit}" if settings.unit else "concentrations"
    return counted(len(settings.marks), "mark") if settings.marks else "no factor yet"


STEPS = [
    Step(
        "files",
        "Files",
        ".pages.files:FilesPage",
        "Which scans are used, and how they are cut into windows.",
        lambda results: counted(len(results.files), "file"),
    ),
    Step(
        "noise", "Noise", ".pages.noise:NoisePage", "Scroll to zoom, drag to pan. Right-click for more.", _noise, True
    ),
    Step(
        "shape",
        "Peak shape",
        ".pages.shape:ShapePage",
        "Click a curve, or drag across several, to leave them out.",
        lambda results: f"R {results.shape.resolution_at_200:,.0f}",
        True,
    ),
    Step(
        "calibration",
        "Calibration",
        ".pages.calibration:CalibrationPage",
        "Each file has its own curve. Click a file or an ion to see it.",
    ),
    Step(
        "fit",
        "Peak fit",
        ".fit.page:FitPage",
        "← → step through the peaks. Double-click adds a component; drag its dot to move it.",
        lambda results: f"{results.record.preset} rules",
        True,
    ),
    Step(
        "defect",
        "Mass defect",
        ".pages.defect:DefectPage",
        "Click a dot to see its fit, or drag a lasso around several.",
        lambda results: f"{int((results.mass_list.formulas != '').sum()):,} formulas",
        True,
    ),
    Step(
        "series",
        "Time series",
        ".pages.series:SeriesPage",
        "Select ions with Ctrl or Shift. Click a point to open that window's fit.",
        lambda results: counted(len(results.mass_list), "ion"),
    ),
    Step(
        "chemistry",
        "Chemistry",
        ".pages.chemistry:ChemistryPage",
        "The neutral molecules, with adducts taken off. A click or a lasso selects in every plot.",
        lambda results: "van Krevelen",
        True,
    ),
    Step(
        "results",
        "Results",
        ".results.page:ResultsPage",
        "These settings need no run, and never alter the raw heights.",
    ),
]
