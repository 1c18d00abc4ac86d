"""The small tables of a study: its stages, its spectra and its statistics."""

from typing import Any

import numpy as np

from orbitool.export.table import OutputTable, rounded, significant, table_of, table_of_rows
from orbitool.study.filters.chain import Outcome
from orbitool.study.search.mass_shift import MassShift
from orbitool.study.views import plots, statistics

_SPECTRA_HEADER = (
    "sample", "scan_range", "group", "blank", "masses", "peaks", "noise_mean", "noise_sd", "noise_level",
    "shift_from", "shift_ions", "shift_ppm", "shift_sd_ppm", "shift_low_ppm", "shift_high_ppm", "calibration",
)  # fmt: skip


def stages_table(outcome: Outcome) -> OutputTable:
    """List what each filter leaves of each sample, as in Table 2 of Zielinski et al. (2018)."""
    rows = []
    for k, sample in enumerate(outcome.design.names):
        candidates = int(outcome.stages[0].left[k])
        left_before = candidates
        for stage in outcome.stages:
            left = int(stage.left[k])
            is_the_blank = stage.name == "blank" and outcome.design.is_blank[k]
            rows.append(
                {
                    "sample": sample,
                    "stage": stage.name,
                    "assignments": left,
                    "percent": round(100 * left / candidates, 2) if candidates else None,
                    "removed": left_before - left,
                    "why": "a blank itself" if is_the_blank else stage.why,
                }
            )
            left_before = left
    return table_of_rows(["sample", "stage", "assignments", "percent", "removed", "why"], rows)


def spectra_table(outcome: Outcome) -> OutputTable:
    """List the noise, mass shift and calibration of each sample's scan ranges."""
    design = outcome.design
    peak_counts = np.bincount(outcome.analysis.peaks.spectrum).tolist()
    rows = []
    for k, facts in enumerate(outcome.analysis.spectra):
        sample = design.sample_of[k]
        row = {
            "sample": design.names[sample],
            "scan_range": facts.scan_range,
            "group": design.groups[sample],
            "blank": "yes" if design.is_blank[sample] else "no",
            "masses": "neutral" if facts.is_neutral else "m/z",
            "peaks": peak_counts[k],
            "noise_mean": rounded(facts.noise_mean),
            "noise_sd": rounded(facts.noise_sd),
            "noise_level": rounded(outcome.noise_level[k]),
            "calibration": facts.calibration,
        }
        if facts.shift:
            row |= _shift_cells(facts.shift)
        rows.append(row)
    return table_of_rows(_SPECTRA_HEADER, rows)


def _shift_cells(shift: MassShift) -> dict[str, Any]:
    return {
        "shift_from": shift.source,
        "shift_ions": shift.ions,
        "shift_ppm": round(shift.mean, 3),
        "shift_sd_ppm": round(shift.sd, 3),
        "shift_low_ppm": round(shift.low, 3),
        "shift_high_ppm": round(shift.high, 3),
    }


def averages_table(outcome: Outcome) -> OutputTable:
    """List each sample's averages, weighted by intensity."""
    design = outcome.design
    samples = np.flatnonzero(design.is_sample)
    columns: dict[str, Any] = {
        "sample": [design.names[k] for k in samples],
        "group": [design.groups[k] for k in samples],
        "assignments": outcome.stages[-1].left[samples],
    }
    for name, averages in statistics.weighted_averages(outcome.formulas).items():
        columns[f"wa_{name}"] = significant(averages[samples], digits=7)
    return table_of(columns)


def similarity_table(outcome: Outcome) -> OutputTable:
    """List the samples in the dendrogram's order, with their NMDS coordinates and their Bray-Curtis distances."""
    distances = statistics.bray_curtis(outcome.formulas)
    ordination = statistics.nmds(distances)
    names = statistics.dendrogram(distances).samples
    order = [distances.samples.index(name) for name in names]
    rows = []
    for name, k in zip(names, order, strict=True):
        x, y = significant(ordination.points[k])
        rows.append([name, x, y, rounded(ordination.stress), *significant(distances.matrix[k, order])])
    return OutputTable(["sample", "nmds1", "nmds2", "stress", *names], rows)


def differences_table(outcome: Outcome) -> OutputTable:
    """List the most frequent mass differences of each sample."""
    columns: dict[str, list[Any]] = {"sample": [], "difference": [], "pairs": [], "block": [], "exact": []}
    for k, sample in enumerate(outcome.design.names):
        blocks = plots.differences(outcome, k).blocks
        columns["sample"] += [sample] * len(blocks.pairs)
        columns["difference"] += blocks.measured.round(6).tolist()
        columns["pairs"] += blocks.pairs.tolist()
        columns["block"] += list(blocks.name)
        columns["exact"] += blocks.exact.round(6).tolist()
    return table_of(columns)
