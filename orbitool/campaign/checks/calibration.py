"""Tell of files with damaged scans, and of files whose calibration is missing or poor."""

from collections.abc import Callable, Sequence

from orbitool.calibration.fallbacks import WIDE_PPM, Fallback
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

    if files := files_where(lambda fit: fit.fallback == "differences"):
        notices.append(
            Notice(
                f"Calibrated by mass differences, because the calibration ions gave no sure curve: {files}. "
                f"The axis was up to {_largest_error_ppm(fits, 'differences'):.1f} ppm off.",
                "Check the formula of an ion that you know.",
                code="calibration.fell_back_on_differences",
                settings=("calibration.ions",),
            )
        )
    if files := files_where(lambda fit: fit.fallback == "wide search"):
        notices.append(
            Notice(
                f"Calibrated by a wider search for the calibration ions, within {WIDE_PPM:g} ppm: {files}. "
                f"The axis was up to {_largest_error_ppm(fits, 'wide search'):.1f} ppm off.",
                "Calibrate the instrument before you measure again.",
                code="calibration.wide_search",
                settings=("calibration.search_ppm",),
            )
        )
    if files := files_where(lambda fit: fit.status == "failed"):
        notices.append(
            Notice(
                f"Not calibrated, because no calibration ion was found: {files}. "
                f"The m/z may be wrong, so no peak gets a formula.{_about_alignment(fits, names)}",
                "Check the preset, or name calibration ions that are in the spectrum. "
                "If you trust the axis as it was acquired, turn calibration off.",
                code="calibration.failed",
                severity=Severity.SERIOUS,
                settings=("calibration.ions", "preset", "calibration.search_ppm", "calibration.enabled"),
            )
        )
    if files := files_where(lambda fit: fit.status == "borrowed" and fit.alignment is not None):
        notices.append(
            Notice(
                f"Nothing to calibrate on was found in {files}. The curve of a neighbouring file is borrowed, "
                "and adjusted on the peaks that both files hold.",
                code="calibration.borrowed_and_aligned",
                settings=("calibration.ions",),
            )
        )
    if files := files_where(lambda fit: fit.status == "borrowed" and fit.alignment is None):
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


def _largest_error_ppm(fits: Sequence[FileFit], fallback: Fallback) -> float:
    return max(float(abs(fit.curve.ppm).max()) for fit in fits if fit.fallback == fallback)


def _about_alignment(fits: Sequence[FileFit], names: Sequence[str]) -> str:
    """Say whether files that have no calibration at least share one axis."""
    if len(fits) == 1:
        return ""
    references = [fit.alignment.reference for fit in fits if fit.alignment]
    if not references:
        return " The files share too few peaks to be aligned, so an ion's time series may break from file to file."
    main = max(sorted(set(references)), key=references.count)
    on_axis = {main} | {file for file, fit in enumerate(fits) if fit.alignment and fit.alignment.reference == main}
    others = [name for file, name in enumerate(names) if file not in on_axis]
    if others:
        return f" The files are aligned with {names[main]}, but time series may break in {some(others)}."
    return f" The files are aligned with {names[main]} on their shared peaks, so time series stay whole."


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
