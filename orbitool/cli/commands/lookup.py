"""`orbitool info` and `orbitool formula`: questions that need no project."""

import json
import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from orbitool.cli.options import number_option
from orbitool.cli.report import say
from orbitool.errors import InputError

_MZ = re.compile(r"\s*\d{1,9}([.,]\d*)?\s*")  # any other query is a formula
_MOST_PPM = 1e3  # the widest tolerance that can be asked for
_SEARCH_MARGIN = 0.002  # formulas are built this far (relative) to each side of the m/z: twice the widest tolerance
_MOST_FORMULAS_SHOWN = 25  # about one screen


def info(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Instrument files, folders or patterns.")],
    as_json: Annotated[bool, Option("--json", help="Print a JSON list, with an entry per file.")] = False,
    reader: Annotated[Literal["auto", "open", "thermo"], Option(case_sensitive=False, help="For RAW files.")] = "auto",
) -> None:
    """Show each file's instrument, times, and scans by kind."""
    from orbitool.readers.instruments.files import find_inputs

    described = []
    problems = []
    for path in find_inputs(files):
        try:
            described.append(_describe(path, reader))
        except InputError as error:
            problems.append(error)
    heading = "Warning" if described else "Error"
    for problem in problems:
        say(f"{heading}: {problem}")
    if not described:
        raise Exit(1)
    if as_json:
        print(json.dumps(described, indent=2))
        return
    for file in described:
        _print_file(file)


def _print_file(file: dict[str, Any]) -> None:
    print(file["file"])
    print(f"  {file['instrument'] or 'unknown instrument'}, read as {file['reader']}")
    print(f"  {file['start']} to {file['end']}, {file['scans']:,} scans")
    for kind in file["kinds"]:
        print(f"  {kind['scans']:>8,}  {kind['description']}")
    for note in file["notes"]:
        print(f"  {note}")


def _describe(path: Path, reader: Any) -> dict[str, Any]:
    """Return what is shown of one file, in the form of `--json`."""
    from dataclasses import asdict

    from orbitool.readers.instruments.files import open_scans

    with open_scans(path, reader) as source:
        index = source.index
    kinds = [
        {"description": str(kind), **asdict(kind), "scans": int((index.kind == position).sum())}
        for position, kind in enumerate(index.kinds)
    ]
    end = index.start + timedelta(seconds=float(index.seconds.max()))
    return {
        "file": str(path),
        "instrument": index.instrument,
        "reader": index.reader,
        "start": index.start.isoformat(timespec="seconds"),
        "end": end.isoformat(timespec="seconds"),
        "utc_offset_s": index.utc_offset_s,
        "scans": len(index.number),
        "kinds": sorted(kinds, key=lambda kind: -kind["scans"]),
        "notes": [note.text for note in index.notes],
    }


def formula(
    query: Annotated[
        str, Argument(metavar="QUERY", help="An m/z such as 325.0651, or a formula such as C10H15O8.NO3-.")
    ],
    preset: Annotated[str | None, Option(metavar="NAME", help="The chemistry to search; default: nitrate.")] = None,
    polarity: Annotated[
        Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Search plain electrospray ions.")
    ] = None,
    ppm: Annotated[float | None, number_option("The tolerance; default: the preset's.", "X", 0, _MOST_PPM)] = None,
) -> None:
    """Find the formulas of an m/z, or the m/z and isotope pattern of a formula."""
    if not _MZ.fullmatch(query):
        _print_isotope_pattern(query)
        return
    if not preset:
        preset = f"esi-{polarity}" if polarity else "nitrate"
    _print_formulas(float(query.replace(",", ".")), preset, ppm)


def _print_isotope_pattern(text: str) -> None:
    from orbitool.chemistry.formula.formula import Formula
    from orbitool.chemistry.formula.isotopes import isotope_pattern

    parsed = Formula.parse(text)
    print(f"{parsed}  {'m/z' if parsed.charge else 'neutral mass'} {parsed.mz:.6f}\n")
    print(f"{'m/z' if parsed.charge else 'mass':>12}  {'percent':>9}  formula")
    for ion, share in isotope_pattern(parsed):
        print(f"{ion.mz:12.6f}  {100 * share:9.4f}  {ion}")


def _print_formulas(mz: float, preset_name: str, tolerance_ppm: float | None) -> None:
    from orbitool.chemistry.presets import load_preset
    from orbitool.chemistry.search.library import build_library, find_formulas
    from orbitool.notices import counted

    preset = load_preset(preset_name)
    if tolerance_ppm is None:
        tolerance_ppm = preset.rules.tolerance_ppm
    library = build_library(preset, mz * (1 - _SEARCH_MARGIN), mz * (1 + _SEARCH_MARGIN))
    found = find_formulas(library, mz, tolerance_ppm, isotopologues=True)
    print(f"m/z {mz} within {tolerance_ppm:g} ppm, preset {preset.name}: {counted(len(found), 'formula')}")
    if found:
        print(f"\n{'formula':<26}{'m/z':>12}{'ppm':>8}{'score':>7}  neutral and adduct")
    for option in found[:_MOST_FORMULAS_SHOWN]:
        parts = f"{option.neutral} {option.adduct}" if option.neutral else ""
        print(f"{option.formula!s:<26}{option.formula.mz:12.6f}{option.ppm:8.2f}{option.score:7.2f}  {parts}")


COMMANDS = {"info": info, "formula": formula}
