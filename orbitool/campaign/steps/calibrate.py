"""What is measured file by file: its tallest peaks, and from them its calibration and its peak width.

A file's result depends on no other file, so past windows stand when files are added.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from orbitool.arrays import Bools, Floats, Polarity
from orbitool.calibration.curve import Curve
from orbitool.calibration.drift import landmarks, measure_drift
from orbitool.calibration.known_ions.calibrants import Calibration, calibrate, errors_near
from orbitool.calibration.known_ions.polynomial import CalibrationSettings
from orbitool.campaign.steps.average import Merger, StoredAverage
from orbitool.chemistry.presets import Preset, detect_preset, load_preset
from orbitool.notices import Notice, some
from orbitool.readers.instruments.scans import ScanKind
from orbitool.spectra.fitting.free_fit import denoise
from orbitool.spectra.fitting.shape import PeakShape, ShapeSettings, fit_shape
from orbitool.spectra.maxima import MeasuredPeaks, measure_tallest
from orbitool.spectra.noise.levels import NoiseSettings
from orbitool.spectra.spectrum import Grid
from orbitool.store.folder import Folder
from orbitool.store.tables import from_arrays, to_arrays

Status = Literal["calibrated", "borrowed", "failed", "skipped"]

MOST_TOPS = 2000
_FEWEST_FOR_WIDTH = 5
_SINGLE = 0.06  # a peak that holds one ion has the common width to within this
_VOTING_FILES = 7
_DOUBTFUL_SCATTER_PPM = 0.8


@dataclass(frozen=True, eq=False)
class SurveyTask:
    folder: Folder
    key: str
    kind: ScanKind
    batches: list[tuple[str, Floats]]  # each one's key, and its pieces' seconds


def survey_file(task: SurveyTask) -> None:
    """Store how a file's axis drifts, and the tallest peaks of the whole file on its mean axis as acquired."""
    merger, pieces, about, marks = Merger(task.folder, task.kind), [], [], []
    ends = np.cumsum([len(seconds) for _, seconds in task.batches])
    for key, seconds in task.batches:
        stored = merger.stored(key)
        about.append(stored.about)
        pieces += [
            StoredAverage(key, slot, weight, stored.grid(slot), Curve.flat()) for slot, weight in enumerate(seconds)
        ]
        marks += [landmarks(stored[slot]) for slot in range(len(seconds))] if ends[-1] > 1 else []
    if marks:
        drift = measure_drift(marks, np.array([piece.seconds for piece in pieces]))
        pieces = [replace(piece, curve=Curve.flat(ppm)) for piece, ppm in zip(pieces, drift.ppm, strict=True)]
        parts = (np.split(column, ends[:-1]) for column in (drift.ppm, drift.is_unsteady))
        for noted, ppm, is_unsteady in zip(about, *parts, strict=True):
            noted.update(drift_ppm=ppm.tolist(), is_unsteady=is_unsteady.tolist())
    denoised = denoise(merger.merge(pieces), NoiseSettings())
    tops, grid = (
        measure_tallest(denoised.spectrum, denoised.maxima[denoised.is_signal], MOST_TOPS),
        denoised.spectrum.grid,
    )
    task.folder.write(task.key, to_arrays(tops=tops), {"grid": [grid.exponent, grid.step], "batches": about})


def load_tops(folder: Folder, key: str) -> tuple[MeasuredPeaks, Any]:
    arrays, meta = folder.read(key)
    return from_arrays(MeasuredPeaks, "tops", arrays), meta


def choose_preset(folder: Folder, survey_keys: Sequence[str], polarity: Polarity | None) -> tuple[Preset, str]:
    """Let files from across the campaign vote, so that one with the ion source off decides nothing."""
    votes = []
    for k in np.unique(np.linspace(0, len(survey_keys) - 1, _VOTING_FILES).astype(int)):
        tops = load_tops(folder, survey_keys[k])[0]
        votes.append(detect_preset(tops.mz, tops.height, polarity))
    names = Counter(preset.name for preset, _ in votes)
    best = max(
        names, key=lambda name: (bool(load_preset(name).reagent_ions) and 3 * names[name] >= len(votes), names[name])
    )
    return next(vote for vote in votes if vote[0].name == best)


@dataclass(frozen=True, eq=False)
class FileFit:
    key: str  # of everything that it was made from
    grid: Grid
    shape: PeakShape | None  # None if the file has too few peaks to tell
    own: Calibration | None
    batches: list[Any]  # per batch, what averaging and the survey noted of its pieces
    notes: list[str]  # what calibration by differences warns of
    status: Status = "calibrated"
    curve: Curve = Curve.flat()  # noqa: RUF009 (frozen)
    lender: int = -1  # the file whose curve it borrows

    @property
    def is_doubtful(self) -> bool:
        return self.own is not None and self.own.scatter_ppm > _DOUBTFUL_SCATTER_PPM


@dataclass(frozen=True, eq=False)
class FitTask:
    folder: Folder
    files: list[tuple[str, str]]  # the key of each result, and of that file's survey
    ion_mz: Floats
    plausible_mz: Floats
    calibration: CalibrationSettings
    shape: ShapeSettings
    polarity: Polarity


def fit_files(task: FitTask) -> list[FileFit]:
    fits = []
    for key, survey_key in task.files:
        tops, meta = load_tops(task.folder, survey_key)
        grid, own, notes = Grid(*meta["grid"]), None, list[str]()
        common = fit_shape(tops, grid.exponent, ShapeSettings())
        if task.calibration.enabled and common:
            single = abs(tops.fwhm / common.shape.fwhm(tops.mz) - 1) < _SINGLE
            if task.calibration.method == "ions":
                own = calibrate(tops, single, task.ion_mz, task.plausible_mz, task.calibration)
            else:
                own, notes = _by_differences(tops, single, task)
        measured = common if task.shape == ShapeSettings() else fit_shape(tops, grid.exponent, task.shape)
        shape = measured.shape if measured and measured.used.sum() >= _FEWEST_FOR_WIDTH else None
        fits.append(FileFit(key, grid, shape, own, meta["batches"], notes))
    return fits


def _by_differences(tops: MeasuredPeaks, single: Bools, task: FitTask) -> tuple[Calibration | None, list[str]]:
    """The calibration ions play no part here, so their errors are an independent check."""
    from orbitool.calibration.differences.walking import (
        calibrate_by_differences,  # it loads scipy, which no other step of a run needs
    )

    walked = calibrate_by_differences(tops.mz[single], tops.height[single], task.polarity)
    if isinstance(walked, str):
        return None, [f"not calibrated by mass differences: {walked}"]
    before = errors_near(tops, task.ion_mz, walked.curve)
    unused = np.zeros(len(before), bool)
    return Calibration(walked.curve, before, unused, len(walked.members), walked.rms_after_ppm), list(walked.warnings)


def lend_curves(fits: Sequence[FileFit], enabled: bool) -> list[FileFit]:
    """Give a file without calibration ions the curve of the last file that had them, or else of the next."""
    lender = next((k for k, fit in enumerate(fits) if fit.own), -1)
    settled = []
    for k, fit in enumerate(fits):
        lender = k if fit.own else lender
        if lender >= 0 and (lent := fits[lender].own):
            status: Status = "calibrated" if fit.own else "borrowed"
            settled.append(replace(fit, status=status, curve=lent.curve, lender=-1 if fit.own else lender))
        else:
            settled.append(replace(fit, status="failed" if enabled else "skipped", curve=Curve.flat(), lender=-1))
    return settled


def file_notices(fits: Sequence[FileFit], names: Sequence[str]) -> list[Notice]:
    def named(chosen: Sequence[Any]) -> str:
        return some([name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen])

    notices = [
        Notice(f"{name}: {note}.")
        for name, fit in zip(names, fits, strict=True)
        for batch in fit.batches
        for note in batch["notes"]
    ]
    for note in dict.fromkeys(note for fit in fits for note in fit.notes):
        notices.append(Notice(f"{named([note in fit.notes for fit in fits])}: {note.rstrip('.')}."))
    remedy = "Name ions that are in the spectrum with --calibrants."
    if files := named([fit.status == "failed" for fit in fits]):
        notices.append(Notice(f"Not calibrated, for want of ions to calibrate on: {files}. {remedy}"))
    if files := named([fit.status == "borrowed" for fit in fits]):
        notices.append(
            Notice(f"Nothing to calibrate on was found in {files}; a neighbouring file's curve is borrowed.")
        )
    if files := named([fit.own and fit.own.used.sum() < 3 and not fit.own.refining_ions for fit in fits]):
        notices.append(Notice(f"Calibrated on fewer than three ions, so by an offset only: {files}. {remedy}"))
    if files := named([fit.is_doubtful for fit in fits]):
        notices.append(
            Notice(f"The calibration ions scatter by over {_DOUBTFUL_SCATTER_PPM} ppm in {files}. Check them.")
        )
    return notices


def save_fits(folder: Folder, key: str, fits: Sequence[FileFit]) -> None:
    own = [fit.own for fit in fits if fit.own]
    arrays = {
        "curve_mz": np.concatenate([np.empty(0), *(c.curve.mz for c in own)]),
        "curve_ppm": np.concatenate([np.empty(0), *(c.curve.ppm for c in own)]),
        "ppm_before": np.array([c.ppm_before for c in own]),
        "used": np.array([c.used for c in own], bool),
    }
    files = [
        {
            "key": fit.key,
            "grid": [fit.grid.exponent, fit.grid.step],
            "shape": fit.shape and [fit.shape.resolution_at_200, fit.shape.exponent, fit.shape.misfit],
            "calibration": fit.own and [len(fit.own.curve.mz), fit.own.refining_ions, fit.own.scatter_ppm],
            "batches": fit.batches,
            "notes": fit.notes,
        }
        for fit in fits
    ]
    folder.write(key, arrays, files)


def load_fits(folder: Folder, key: str) -> list[FileFit]:
    arrays, files = folder.read(key)
    fits, row, node = [], 0, 0
    for file in files:
        own = None
        if file["calibration"]:
            count, refining, scatter = file["calibration"]
            curve = Curve(arrays["curve_mz"][node : node + count], arrays["curve_ppm"][node : node + count])
            own = Calibration(curve, arrays["ppm_before"][row], arrays["used"][row], refining, scatter)
            row, node = row + 1, node + count
        fits.append(
            FileFit(
                file["key"],
                Grid(*file["grid"]),
                file["shape"] and PeakShape(*file["shape"]),
                own,
                file["batches"],
                file["notes"],
            )
        )
    return fits
