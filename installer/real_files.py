"""Fetches a few small public RAW files for the tests, into build/real-files. Each keeps the licence of its source."""

import hashlib
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.request import urlopen

from environment import ROOT, SetupError, say

FOLDER = ROOT / "build" / "real-files" / "raw"  # tests/conftest.py looks here
_GITHUB = "https://raw.githubusercontent.com"
_PATIENCE_S = 60


class Source(NamedTuple):
    repository: str
    commit: str
    path: str
    sha256: str


SOURCES = [
    Source(  # Exploris 240, nitrate and its isotopologues; MIT
        "isoverse/isoorbi",
        "d826705",
        "inst/extdata/nitrate_test_10scans.raw",
        "a421903d03a89f67ed46d6eede68bd7006373d00f352bcd5f4c58a0738840424",
    ),
    Source(  # Exploris 120, ambient ions; Apache-2.0
        "karsa-oy/mascope",
        "c2c4f85d08a1ce66bb556c7bb04889e90753ec9b",
        "libraries/thermo/tests/test_files/KORBI2_AMB_NEG_20260108144525.raw",
        "5e66d9ad0416c1dac8d7c42ef700257a3427311b36afea092aead54fe7690884",
    ),
    Source(  # Q Exactive, both polarities; BSD-3-Clause
        "OpenMS/OpenMS",
        "fadd2ddcecb13de9606e3f6a639788bf75e938c6",
        "src/tests/topp/THIRDPARTY/ginkgotoxin-ms-switching.raw",
        "ad87e20816a6383fa38f4991b3df012d8a05e92c1e67d8e9e1ef0b6a979330f2",
    ),
    Source(  # Elite, direct infusion; GPL-3.0
        "computational-metabolomics/dimspy",
        "2beecee163a6e8dbd699af0cdec2b3e7a2420430",
        "tests/data/raw_files_testing/neat_4.raw",
        "8ae72d1771ff12e1653de0f42b4267ecfc32f4f891d4b9f270a59c7f172c6280",
    ),
    Source(  # Velos, with ion-trap scans; Apache-2.0
        "compomics/ThermoRawFileParser",
        "deb50cf33b9bf8ae04b24950b5edccf36369b847",
        "ThermoRawFileParserTest/small2.RAW",
        "a7375850bd742d9bbcacddfcee58656540e2ec24cd2b9923484573fd806b16ff",
    ),
    Source(  # Fusion, which only Thermo's reader reads; LGPL-3.0
        "smith-chem-wisc/mzLib",
        "b9a019b5acf325ee5bd2daf1bf3db80e248110fb",
        "mzLib/Test/DataFiles/sliced_ethcd.raw",
        "c8e37e546948ace7120a52baa728ddffff3ae34d32396f2aee6ecd27e8c1a85c",
    ),
]


def fetch(source: Source, folder: Path, server: str = _GITHUB) -> None:
    target = folder / Path(source.path).name
    if target.exists() and hashlib.sha256(target.read_bytes()).hexdigest() == source.sha256:
        return
    address = f"{server}/{source.repository}/{source.commit}/{source.path}"
    try:
        with urlopen(address, timeout=_PATIENCE_S) as answer:
            content = answer.read()
    except (OSError, HTTPException) as error:
        raise SetupError(f"{address} could not be fetched: {error}") from error
    if hashlib.sha256(content).hexdigest() != source.sha256:
        raise SetupError(f"{address} is not the file that the tests were written for: its SHA-256 differs.")
    folder.mkdir(parents=True, exist_ok=True)
    target.write_bytes(content)


def main() -> int:
    status = 0
    for source in SOURCES:
        try:
            fetch(source, FOLDER)
            say(f"{Path(source.path).name} is in {FOLDER}")
        except SetupError as error:
            say(str(error))
            status = 1
    return status
