"""The steps of a campaign, in order. Their keys are those of `orbitool/campaign/settings/staleness.py`."""

from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import ResultSettings
from orbitool.notices import counted

from ..common.step import Step

_NOISE_SUMMARIES = {"remove": "removed", "subtract": "subtracted", "keep": "tagged only"}


def calibration_summary(results: Results, n_files_to_check: int | None) -> str:
    """`n_files_to_check` is None at first: it needs every file's fit, so it comes later than the results."""
    if not results.recipe.calibration.enabled:
        return "skipped"
    if n_files_to_check is None:
        return ""
    return f"{counted(n_files_to_check, 'file')} to check" if n_files_to_check else "every file"


def settings_summary(settings: ResultSettings) -> str:
    """Return the summary of the step Results. It comes from the settings, as they need no run."""
    if settings.factor or settings.factors:
        return f"in {settings.unit}" if settings.unit else "concentrations"
    return counted(len(settings.marks), "mark") if settings.marks else "no factor yet"


def _formulas_summary(results: Results) -> str:
    n_formulas = int((results.mass_list.formulas != "").sum())
    return f"{n_formulas:,} formulas"


STEPS = [
    Step(
        key="files",
        title="Files",
        page="campaign.pages.files:FilesPage",
        hint="Which scans are used, and how they are cut into windows.",
        summary=lambda results: counted(len(results.files), "file"),
    ),
    Step(
        key="noise",
        title="Noise",
        page="campaign.pages.noise:NoisePage",
        hint="Scroll to zoom, drag to pan. Right-click for more.",
        summary=lambda results: _NOISE_SUMMARIES[results.recipe.noise.strategy],
        has_picker=True,
    ),
    Step(
        key="shape",
        title="Peak shape",
        page="campaign.pages.shape:ShapePage",
        hint="Click a curve, or drag across several, to leave them out.",
        summary=lambda results: f"R {results.shape.resolution_at_200:,.0f}",
        has_picker=True,
    ),
    Step(
        key="calibration",
        title="Calibration",
        page="campaign.pages.calibration:CalibrationPage",
        hint="Each file has its own curve. Click a file or an ion to see it.",
    ),
    Step(
        key="fit",
        title="Peak fit",
        page="campaign.fit.page:FitPage",
        hint="← → step through the peaks. Double-click adds a component; drag its dot to move it.",
        summary=lambda results: f"{results.record.preset} rules",
        has_picker=True,
    ),
    Step(
        key="defect",
        title="Mass defect",
        page="campaign.pages.defect:DefectPage",
        hint="Click a dot to see its fit, or drag a lasso around several.",
        summary=_formulas_summary,
        has_picker=True,
    ),
    Step(
        key="series",
        title="Time series",
        page="campaign.pages.series:SeriesPage",
        hint="Select ions with Ctrl or Shift. Click a point to open that window's fit.",
        summary=lambda results: counted(len(results.mass_list), "ion"),
    ),
    Step(
        key="chemistry",
        title="Chemistry",
        page="campaign.pages.chemistry:ChemistryPage",
        hint="The neutral molecules, with adducts taken off. A click or a lasso selects in every plot.",
        summary=lambda results: "van Krevelen",
        has_picker=True,
    ),
    Step(
        key="results",
        title="Results",
        page="campaign.results.page:ResultsPage",
        hint="These settings need no run, and never alter the raw heights.",
    ),
]
