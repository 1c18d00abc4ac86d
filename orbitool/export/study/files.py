"""Write any export of a study, with its sidecar."""

from pathlib import Path

from orbitool.errors import InputError
from orbitool.export.sidecar import PROGRAM, with_sidecars, write_sidecar
from orbitool.export.study import tables
from orbitool.export.study.page import van_krevelen_page
from orbitool.export.study.rows import write_assignments
from orbitool.export.table import check_suffix, write_csv
from orbitool.notices import by_harm
from orbitool.runtime.atomic import write_text
from orbitool.study.filters.chain import Outcome
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import recipe_text

TABLES = {
    "stages": tables.stages_table,
    "spectra": tables.spectra_table,
    "averages": tables.averages_table,
    "similarity": tables.similarity_table,
    "differences": tables.differences_table,
}
KINDS = ("candidates", "formulas", *TABLES, "report", "vankrevelen")
UNITS = {"mz": "Th", "intensity": "as in the input", "ppm": "parts per million", "difference": "Da"}
_OTHER_SUFFIXES = {"report": ".toml", "vankrevelen": ".html"}  # the rest are CSV


def write_export(study: StudyFolder, kind: str, path: Path) -> None:
    """Write one kind of result of the last run."""
    if kind not in KINDS:
        remedy = f"Choose from: {', '.join(KINDS)}."
        raise InputError(f'Export "{kind}"', "a study has no such export", remedy, code="export.unknown_kind")
    outcome = study.outcome()
    study.refuse_overwriting(path)
    check_suffix(path, _OTHER_SUFFIXES.get(kind, ".csv"))
    with with_sidecars(path):
        match kind:
            case "candidates":
                write_assignments(path, outcome, outcome.candidates)
            case "formulas":
                write_assignments(path, outcome, outcome.formulas)
            case "report":
                write_text(path, report_text(study, outcome))
            case "vankrevelen":
                write_text(path, van_krevelen_page(outcome.formulas, study.path.name))
            case _:
                write_csv(path, TABLES[kind](outcome))
        if kind != "report":  # the report holds all that a sidecar would
            write_sidecar(path, kind, UNITS, outcome.recipe, study.notices())


def report_text(study: StudyFolder, outcome: Outcome) -> str:
    """Return a recipe that reproduces the study. Comments above it say what it was run on, and what was left."""
    comments = "".join(_comment(line) for line in _report_lines(study, outcome))
    recipe = outcome.recipe.model_copy(update={"polarity": outcome.analysis.polarity})
    title = "To reproduce the result: orbitool samples FILES -o STUDY --recipe THIS_FILE"
    return f"{comments}\n{recipe_text(recipe, title)}"


def _report_lines(study: StudyFolder, outcome: Outcome) -> list[str]:
    analysis = outcome.analysis
    lines = [f"Report of a study by {PROGRAM}", "", "Files, with their checksums:"]
    for path, checksum in study.files().items():
        lines.append(f"  {path.name}  {checksum or 'skipped'}")
    lines += [
        "",
        f"{len(outcome.design.names):,} samples and blanks, {len(analysis.peaks):,} peaks",
        f"A library of {analysis.library_size:,} formulas, isotopologues included",
        "",
        "Assignments left:",
    ]
    for stage in outcome.stages:
        description = f"{stage.title}: {stage.why}" if stage.why else stage.title
        lines.append(f"  {stage.left.sum():>10,}  {description}")
    lines.append("")
    for notice in by_harm(study.notices()):
        label = "Warning" if notice.is_warning else "Note"
        lines.append(f"{label}: {notice.text}")
    return lines


def _comment(line: str) -> str:
    """Make one comment line of TOML. A line break in a sample's name must not end it."""
    printable = "".join(character if character.isprintable() else " " for character in line)
    return f"# {printable}".rstrip() + "\n"
