"""Each file's calibration and peak width, and how they are stored."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Literal, TypedDict

import numpy as np

from orbitool.calibration.curve import Curve
from orbitool.calibration.fallbacks import Fallback
from orbitool.calibration.known_ions.calibrants import Calibration
from orbitool.spectra.fitting.shape import PeakShape
from orbitool.spectra.spectrum import Grid
from orbitool.store.folder import Folder

Status = Literal["calibrated", "borrowed", "failed", "skipped"]

DOUBTFUL_SCATTER_PPM = 0.8  # good calibration ions scatter by 0.1 to 0.3 ppm


class BatchFacts(TypedDict, total=False):
    """What is known of the pieces of one batch. An entry is absent or empty where there is nothing to say."""

    damaged: list[int]  # the numbers of the scans that were left out
    file_is_whole: bool  # its checksum holds, so the reader failed on those scans
    lock_mass_mz: list[float]  # as measured, of the peaks that the instrument has flagged as its reference
    point_steps: list[list[tuple[float, int]]]  # for each piece: each spacing of points, and how many scans had it
    frequency_factors: list[float | None]  # for each piece: the instrument's B of m/z = B / frequency²
    scans_used: list[int]  # for each piece
    drift_ppm: list[float]  # for each piece: its mass axis minus the file's mean axis
    is_unsteady: list[bool]  # for each piece: a shift does not make it like the others
    thresholds: dict[str, list[list[float]]]  # by injection time, for the slots whose scans did not tell their own


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a file without a calibration is put on the axis of another file."""

    reference: int  # that file
    curve: Curve  # this file's axis against the reference's, both as acquired


@dataclass(frozen=True, eq=False)
class FileFit:
    key: str  # of everything that it was made from
    grid: Grid
    shape: PeakShape | None  # None if the file has too few peaks to tell
    own: Calibration | None  # None if the file could not be calibrated by itself
    batches: list[BatchFacts]
    notes: list[str]  # what calibration by mass differences warns of
    status: Status = "calibrated"
    curve: Curve = field(default_factory=Curve.flat)  # the one that is applied: its own, or a borrowed or aligned one
    lender: int = -1  # the file whose curve it borrows, if it does
    fallback: Fallback | None = None  # what gave its own calibration, if the first search for ions did not
    alignment: Alignment | None = None

    @property
    def is_doubtful(self) -> bool:
        return self.own is not None and self.own.scatter_ppm > DOUBTFUL_SCATTER_PPM

    @property
    def damaged_scans(self) -> list[int]:
        return [number for batch in self.batches for number in batch.get("damaged", ())]


def lend_curves(fits: Sequence[FileFit], *, enabled: bool) -> list[FileFit]:
    """Give a file without a calibration the curve of the last file that had one, or else of the next.

    A file that is aligned gets its alignment on top of that, or in its place if no file has a calibration.
    """
    lender = next((file for file, fit in enumerate(fits) if fit.own), -1)
    settled = []
    for file, fit in enumerate(fits):
        if fit.own:
            lender = file
            settled.append(replace(fit, status="calibrated", curve=fit.own.curve, lender=-1))
        elif lender >= 0 and (lent := fits[lender].own):
            curve = lent.curve.plus(fit.alignment.curve) if fit.alignment else lent.curve
            settled.append(replace(fit, status="borrowed", curve=curve, lender=lender))
        elif enabled:
            curve = fit.alignment.curve if fit.alignment else Curve.flat()
            settled.append(replace(fit, status="failed", curve=curve, lender=-1))
        else:
            settled.append(replace(fit, status="skipped", curve=Curve.flat(), lender=-1, alignment=None))
    return settled


def save_fits(folder: Folder, key: str, fits: Sequence[FileFit]) -> None:
    calibrations = [fit.own for fit in fits if fit.own]
    arrays = {
        "curve_mz": np.concatenate([np.empty(0), *(each.curve.mz for each in calibrations)]),
        "curve_ppm": np.concatenate([np.empty(0), *(each.curve.ppm for each in calibrations)]),
        "ppm_before": np.array([each.ppm_before for each in calibrations]),
        "used": np.array([each.used for each in calibrations], bool),
    }
    folder.write(key, arrays, [_as_json(fit) for fit in fits])


def _as_json(fit: FileFit) -> dict[str, Any]:
    shape = fit.shape
    own = fit.own
    return {
        "key": fit.key,
        "grid": [fit.grid.exponent, fit.grid.step],
        "shape": astuple(shape) if shape else None,
        "calibration": [len(own.curve.mz), own.refining_ions, own.scatter_ppm] if own else None,
        "batches": fit.batches,
        "notes": fit.notes,
        "fallback": fit.fallback,
        "alignment": _alignment_as_json(fit.alignment) if fit.alignment else None,
    }


def _alignment_as_json(alignment: Alignment) -> list[Any]:
    return [alignment.reference, alignment.curve.mz.tolist(), alignment.curve.ppm.tolist()]


def _alignment_from_json(reference: int, mz: list[float], ppm: list[float]) -> Alignment:
    return Alignment(reference, Curve(np.array(mz), np.array(ppm)))


def load_fits(folder: Folder, key: str) -> list[FileFit]:
    arrays, files = folder.read(key)
    fits = []
    row = 0  # among the files that have a calibration
    first_node = 0  # their curves stand one after the other
    for file in files:
        own = None
        if file["calibration"]:
            n_nodes, refining_ions, scatter_ppm = file["calibration"]
            nodes = slice(first_node, first_node + n_nodes)
            own = Calibration(
                curve=Curve(arrays["curve_mz"][nodes], arrays["curve_ppm"][nodes]),
                ppm_before=arrays["ppm_before"][row],
                used=arrays["used"][row],
                refining_ions=refining_ions,
                scatter_ppm=scatter_ppm,
            )
            row += 1
            first_node += n_nodes
        shape = PeakShape(*file["shape"]) if file["shape"] else None
        fit = FileFit(file["key"], Grid(*file["grid"]), shape, own, file["batches"], file["notes"])
        alignment = _alignment_from_json(*file["alignment"]) if file.get("alignment") else None
        fits.append(replace(fit, fallback=file.get("fallback"), alignment=alignment))
    return fits
