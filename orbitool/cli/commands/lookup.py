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


def info(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Instrument files, folders or patterns.")],
    as_json: Annotated[bool, Option("--json", help="Print a JSON list, with an entry per file.")] = False,
    reader: Annotated[Literal["auto", "open", "thermo"], Option(case_sensitive=False, help="For RAW files.")] = "auto",
) -> None:
    """Show each file's instrument, times, and scans by kind."""
    from orbitool.readers.instruments.files import find_inputs

    described, problems = [], []
    for path in find_inputs(files):
        try:
            described.append(_describe(path, reader))
        except InputError as error:
            problems.append(error)
    for problem in problems:
        say(f"{'Warning' if described else 'Error'}: {problem}")
    if not described:
        raise Exit(1)
    if as_json:
        print(json.dumps(described, indent=2))
        return
    for file in described:
        print(f"{file['file']}\n  {file['instrument'] or 'unknown instrument'}, read as {file['reader']}")
        print(f"  {file['start']} to {file['end']}, {file['scans']:,} scans")
        for line in [*(f"{kind['scans']:>8,}  {kind['description']}" for kind in file["kinds"]), *file["notes"]]:
            print(f"  {line}")


def _describe(path: Path, reader: Any) -> dict[str, Any]:
    from dataclasses import asdict

    from orbitool.readers.instruments.files import open_scans

    with open_scans(path, reader) as source:
        index = source.index
    kinds = [
        {"description": str(kind), **asdict(kind), "scans": int((index.kind == k).sum())}
        for k, kind in enumerate(index.kinds)
    ]
    return {
        "file": str(path),
        "instrument": index.instrument,
        "reader": index.reader,
        "start": index.start.isoformat(timespec="seconds"),
        "end": (index.start + timedelta(seconds=float(index.seconds.max()))).isoformat(timespec="seconds"),
        "utc_offset_s": index.utc_offset_s,
        "scans": len(index.number),
        "kinds": sorted(kinds, key=lambda kind: -kind["scans"]),
        "notes": list(index.notes),
    }


def formula(
    query: Annotated[
        str, Argument(metavar="QUERY", help="An m/z such as 325.0651, or a formula such as C10H15O8.NO3-.")
    ],
    preset: Annotated[str | None, Option(metavar="NAME", help="The chemistry to search; default: nitrate.")] = None,
    polarity: Annotated[
        Literal["negative", "positive"] | None, Option(case_sensitive=False, help="Search plain electrospray ions.")
    ] = None,
    ppm: Annotated[float | None, number_option("The tolerance; default: the preset's.", "X", 0, 1e3)] = None,
) -> None:
    """Find the formulas of an m/z, or the m/z and isotope pattern of a formula."""
    if re.fullmatch(r"\s*\d{1,9}([.,]\d*)?\s*", query):
        _search(float(query.replace(",", ".")), preset or (f"esi-{polarity}" if polarity else "nitrate"), ppm)
        return
    from orbitool.chemistry.formula.formula import Formula
    from orbitool.chemistry.formula.isotopes import isotope_pattern

    parsed = Formula.parse(query)
    print(f"{parsed}  {'m/z' if parsed.charge else 'neutral mass'} {parsed.mz:.6f}\n")
    print(f"{'m/z' if parsed.charge else 'mass':>12}  {'percent':>9}  formula")
    for ion, share in isotope_pattern(parsed):
        print(f"{ion.mz:12.6f}  {100 * share:9.4f}  {ion}")


def _search(mz: float, preset_name: str, tolerance_ppm: float | None) -> None:
    from orbitool.chemistry.presets import load_preset
    from orbitool.chemistry.search.library import build_library, find_formulas
    from orbitool.notices import counted

    preset = load_preset(preset_name)
    tolerance_ppm = preset.rules.tolerance_ppm if tolerance_ppm is None else tolerance_ppm
    library = build_library(preset, mz * 0.998, mz * 1.002)
    found = find_formulas(library, mz, tolerance_ppm, isotopologues=True)
    print(f"m/z {mz} within {tolerance_ppm:g} ppm, preset {preset.name}: {counted(len(found), 'formula')}")
    if found:
        print(f"\n{'formula':<26}{'m/z':>12}{'ppm':>8}{'score':>7}  neutral and adduct")
    for option in found[:25]:
        reading = f"{option.neutral} {option.adduct}" if option.neutral else ""
        print(f"{option.formula!s:<26}{option.formula.mz:12.6f}{option.ppm:8.2f}{option.score:7.2f}  {reading}")


COMMANDS = {"info": info, "formula": formula}
