"""Tell of files with damaged scans, and of files whose calibration is missing or poor."""

from collections.abc import Callable, Sequence

from orbitool.campaign.file_fits import DOUBTFUL_SCATTER_PPM, BatchFacts, FileFit
from orbitool.notices import Notice, Severity, counted, some

_FEWEST_FOR_SLOPE = 3  # ions; with fewer, the curve is only an offset
_NAME_IONS = "Name calibration ions that are in the spectrum."


def calibration_notices(fits: Sequence[FileFit], names: Sequence[str]) -> list[Notice]:
    """`names` are those of the files, one for each fit."""

    def files_where(condition: Callable[[FileFit], bool]) -> str:
        return some([name for name, fit in zip(names, fits, strict=True) if condition(fit)])

    notices = []
    for name, fit in zip(names, fits, strict=True):
        notices += [_damage_notice(name, batch) for batch in fit.batches if batch.get("damaged")]

    files_by_note: dict[str, list[str]] = {}
    for name, fit in zip(names, fits, strict=True):
        for note in fit.notes:
            files_by_note.setdefault(note, []).append(name)
    for note, noted_files in files_by_note.items():
        notices.append(Notice(f"{some(noted_files)}: {note.rstrip('.')}.", code="calibration.by_differences"))

    if files := files_where(lambda fit: fit.status == "failed"):
        notices.append(
            Notice(
                f"Not calibrated, because no calibration ion was found: {files}.",
                _NAME_IONS,
                code="calibration.failed",
                severity=Severity.SERIOUS,
                settings=("calibration.ions",),
            )
        )
    if files := files_where(lambda fit: fit.status == "borrowed"):
        notices.append(
            Notice(
                f"Nothing to calibrate on was found in {files}. The curve of a neighbouring file is borrowed.",
                code="calibration.borrowed",
                settings=("calibration.ions",),
            )
        )
    if files := files_where(_is_offset_only):
        notices.append(
            Notice(
                f"Calibrated on fewer than three ions, so by an offset only: {files}.",
                _NAME_IONS,
                code="calibration.offset_only",
                settings=("calibration.ions",),
            )
        )
    if files := files_where(lambda fit: fit.is_doubtful):
        notices.append(
            Notice(
                f"The calibration ions scatter by over {DOUBTFUL_SCATTER_PPM} ppm in {files}.",
                "Check those ions.",
                code="calibration.scattered",
                severity=Severity.SERIOUS,
                settings=("calibration.ions",),
            )
        )
    return notices


def _is_offset_only(fit: FileFit) -> bool:
    return fit.own is not None and not fit.own.refining_ions and bool(fit.own.used.sum() < _FEWEST_FOR_SLOPE)


def _damage_notice(name: str, batch: BatchFacts) -> Notice:
    count = len(batch["damaged"])
    numbers = some([str(number) for number in batch["damaged"]])
    if batch.get("file_is_whole"):
        return Notice(
            f"{name}: {counted(count, 'scan')} left out (number {numbers}). "
            "The reader cannot decode them, although the file's checksum holds.",
            "Try the other reader.",
            code="scans.not_decoded",
            settings=("reading.reader",),
        )
    return Notice(
        f"{name}: {counted(count, 'damaged scan')} left out (number {numbers}).",
        "If you have a good copy, put it in this file's place.",
        code="scans.damaged",
    )
