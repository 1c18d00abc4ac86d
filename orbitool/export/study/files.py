"""Every kind of file that a study exports, by name."""

from pathlib import Path

import numpy as np

from orbitool.errors import InputError
from orbitool.export.sidecar import with_sidecars, write_sidecar
from orbitool.export.study.page import van_krevelen_page
from orbitool.export.study.rows import write_assignments
from orbitool.export.table import OutputTable, check_suffix, significant, table_of, write_csv
from orbitool.runtime.atomic import write_text
from orbitool.study.filters.chain import Outcome
from orbitool.study.project import StudyFolder
from orbitool.study.recipe import recipe_text
from orbitool.study.views import plots, statistics
from orbitool.version import __version__


def stages_table(outcome: Outcome) -> OutputTable:
    """Table 2 of Zielinski et al. (2018), for each sample."""
    rows = []
    for k, sample in enumerate(outcome.design.names):
        start = before = int(outcome.stages[0].left[k])
        for stage in outcome.stages:
            left, why = int(stage.left[k]), stage.why
            why = "a blank itself" if stage.name == "blank" and outcome.design.is_blank[k] else why
            rows.append((sample, stage.name, left, round(100 * left / start, 2) if start else None, before - left, why))
            before = left
    return OutputTable(["sample", "stage", "assignments", "percent", "removed", "why"], rows)


def spectra_table(outcome: Outcome) -> OutputTable:
    """The noise, mass shift and calibration of each sample's scan ranges."""
    header = ["sample", "scan_range", "group", "blank", "masses", "peaks", "noise_mean", "noise_sd", "noise_level"]
    header += [
        "shift_from",
        "shift_ions",
        "shift_ppm",
        "shift_sd_ppm",
        "shift_low_ppm",
        "shift_high_ppm",
        "calibration",
    ]
    design, rows = outcome.design, []
    counts = np.bincount(outcome.analysis.peaks.spectrum).tolist()
    for k, (facts, sample) in enumerate(zip(outcome.analysis.spectra, design.sample_of, strict=True)):
        about = (
            design.names[sample],
            facts.scan_range,
            design.groups[sample],
            "yes" if design.is_blank[sample] else "no",
        )
        noise = significant(np.array([facts.noise_mean, facts.noise_sd, outcome.noise_level[k]]))
        shift = [*facts.shift[:2], *(round(ppm, 3) for ppm in facts.shift[2:])] if facts.shift else [None] * 6
        rows.append((*about, "neutral" if facts.is_neutral else "m/z", counts[k], *noise, *shift, facts.calibration))
    return OutputTable(header, rows)


def averages_table(outcome: Outcome) -> OutputTable:
    design, averages = outcome.design, statistics.weighted_averages(outcome.formulas)
    chosen = np.flatnonzero(design.is_sample)
    columns = {"sample": [design.names[k] for k in chosen], "group": [design.groups[k] for k in chosen]}
    means = {f"wa_{name}": significant(values[chosen], 7) for name, values in averages.items()}
    return table_of({**columns, "assignments": outcome.stages[-1].left[chosen], **means})


def similarity_table(outcome: Outcome) -> OutputTable:
    """Samples in the dendrogram's order: their NMDS coordinates, then their Bray-Curtis distance to each."""
    distances = statistics.bray_curtis(outcome.formulas)
    order = [distances.samples.index(name) for name in statistics.dendrogram(distances).samples]
    plot = statistics.nmds(distances)
    rows = [
        [distances.samples[k], *significant(np.r_[plot.points[k], plot.stress, distances.matrix[k, order]])]
        for k in order
    ]
    return OutputTable(["sample", "nmds1", "nmds2", "stress", *(distances.samples[k] for k in order)], rows)


def differences_table(outcome: Outcome) -> OutputTable:
    rows = []
    for k, sample in enumerate(outcome.design.names):
        blocks = plots.differences(outcome, k).blocks
        columns = blocks.measured.round(6).tolist(), blocks.pairs.tolist(), blocks.name, blocks.exact.round(6).tolist()
        rows += [(sample, *row) for row in zip(*columns, strict=True)]
    return OutputTable(["sample", "difference", "pairs", "block", "exact"], rows)


def report_text(study: StudyFolder, outcome: Outcome) -> str:
    """A recipe that `--recipe` takes, under comments that say what it was run on and what it left."""
    analysis = outcome.analysis
    lines = [f"Report of a study by orbitool {__version__}", "", "Files, with their checksums:"]
    lines += [f"  {path.name}  {checksum or 'skipped'}" for path, checksum in study.files().items()]
    lines += ["", f"{len(outcome.design.names):,} samples and blanks, {len(analysis.peaks):,} peaks"]
    lines += [f"A library of {analysis.library_size:,} formulas, isotopologues included", "", "Assignments left:"]
    lines += [
        f"  {stage.left.sum():>10,}  {stage.title}" + f": {stage.why}" * bool(stage.why) for stage in outcome.stages
    ]
    lines += ["", *(f"{'Warning' if notice.is_warning else 'Note'}: {notice.text}" for notice in study.notices())]
    comments = "".join(f"# {''.join(c if c.isprintable() else ' ' for c in line)}".rstrip() + "\n" for line in lines)
    recipe = outcome.recipe.model_copy(update={"polarity": analysis.polarity})
    return (
        comments
        + "\n"
        + recipe_text(recipe, "To reproduce the result: orbitool samples FILES -o STUDY --recipe THIS_FILE")
    )


TABLES = {
    "stages": stages_table,
    "spectra": spectra_table,
    "averages": averages_table,
    "similarity": similarity_table,
    "differences": differences_table,
}
UNITS = {"mz": "Th", "intensity": "as in the input", "ppm": "parts per million", "difference": "Da"}
KINDS = ("candidates", "formulas", *TABLES, "report", "vankrevelen")


def write_export(study: StudyFolder, kind: str, path: Path) -> None:
    """Write what the last run left."""
    if kind not in KINDS:
        raise InputError(f'Export "{kind}"', "a study has none such", f"Choose from: {', '.join(KINDS)}.")
    outcome = study.outcome()
    study.refuse_overwriting(path)
    check_suffix(path, {"report": ".toml", "vankrevelen": ".html"}.get(kind, ".csv"))
    with with_sidecars(path):
        if kind in ("candidates", "formulas"):
            write_assignments(path, outcome, outcome.candidates if kind == "candidates" else outcome.formulas)
        elif kind == "report":
            write_text(path, report_text(study, outcome))
        elif kind == "vankrevelen":
            write_text(path, van_krevelen_page(outcome.formulas, study.path.name))
        else:
            write_csv(path, TABLES[kind](outcome))
        if kind != "report":
            write_sidecar(path, kind, UNITS, outcome.recipe, study.notices())
