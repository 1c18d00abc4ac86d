"""Writes simulated scans as profile mzML 1.1, labelled as simulated."""

import base64
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from orbitool.arrays import Polarity
from orbitool.simulation.detector import SCAN_RANGE

INSTRUMENT = "Simulated Orbitrap"

# The number of each term in the controlled vocabularies of mzML.
_ACCESSIONS = {
    "scan start time": "MS:1000016",
    "instrument model": "MS:1000031",
    "m/z": "MS:1000040",
    "atmospheric pressure chemical ionization": "MS:1000070",
    "profile spectrum": "MS:1000128",
    "negative scan": "MS:1000129",
    "positive scan": "MS:1000130",
    "number of detector counts": "MS:1000131",
    "total ion current": "MS:1000285",
    "orbitrap": "MS:1000484",
    "scan window upper limit": "MS:1000500",
    "scan window lower limit": "MS:1000501",
    "ms level": "MS:1000511",
    "filter string": "MS:1000512",
    "m/z array": "MS:1000514",
    "intensity array": "MS:1000515",
    "32-bit float": "MS:1000521",
    "64-bit float": "MS:1000523",
    "Conversion to mzML": "MS:1000544",
    "zlib compression": "MS:1000574",
    "MS1 spectrum": "MS:1000579",
    "inductive detector": "MS:1000624",
    "no combination": "MS:1000795",
    "custom unreleased software tool": "MS:1000799",
    "minute": "UO:0000031",
}


@dataclass(frozen=True, eq=False)
class SimulatedScan:
    """One full scan. An array of float32 is written as such; anything else keeps 64 bits."""

    seconds: float  # since the start of the file
    mz: ArrayLike
    intensity: ArrayLike
    polarity: Polarity = "negative"
    scan_range: tuple[float, float] = SCAN_RANGE


def write_mzml(path: str | PathLike[str], start: datetime, scans: Iterable[SimulatedScan]) -> None:
    """Write one file. `start` is the instrument's wall clock, and is written without a time zone."""
    spectra = [_spectrum(index, scan) for index, scan in enumerate(scans)]  # their count comes first in the file
    with Path(path).open("w", encoding="utf-8", newline="\n") as file:
        file.write(_header(start, len(spectra)))
        file.writelines(spectra)
        file.write("</spectrumList>\n</run>\n</mzML>\n")


def _term(name: str, value: str | float = "", unit: str | None = None) -> str:
    """Write one term of the controlled vocabulary as XML."""
    text = f'<cvParam cvRef="MS" accession="{_ACCESSIONS[name]}" name="{name}" value="{value}"'
    if unit:
        vocabulary, _ = _ACCESSIONS[unit].split(":")
        text += f' unitCvRef="{vocabulary}" unitAccession="{_ACCESSIONS[unit]}" unitName="{unit}"'
    return text + "/>"


def _header(start: datetime, scan_count: int) -> str:
    return f"""\
<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology"
 URI="http://purl.obolibrary.org/obo/ms/psi-ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>{_term("MS1 spectrum")}{_term("profile spectrum")}</fileContent></fileDescription>
<softwareList count="1">
<software id="simulator" version="1">{_term("custom unreleased software tool", "orbitool simulator")}</software>
</softwareList>
<instrumentConfigurationList count="1">
<instrumentConfiguration id="FTMS">
{_term("instrument model", INSTRUMENT)}
<componentList count="3">
<source order="1">{_term("atmospheric pressure chemical ionization")}</source>
<analyzer order="2">{_term("orbitrap")}</analyzer>
<detector order="3">{_term("inductive detector")}</detector>
</componentList>
</instrumentConfiguration>
</instrumentConfigurationList>
<dataProcessingList count="1">
<dataProcessing id="simulation">
<processingMethod order="0" softwareRef="simulator">{_term("Conversion to mzML")}</processingMethod>
</dataProcessing>
</dataProcessingList>
<run id="simulated" defaultInstrumentConfigurationRef="FTMS" startTimeStamp="{start.replace(tzinfo=None).isoformat()}">
<userParam name="simulated" value="true"/>
<spectrumList count="{scan_count}" defaultDataProcessingRef="simulation">
"""


def _spectrum(index: int, scan: SimulatedScan) -> str:
    if np.shape(scan.mz) != np.shape(scan.intensity):
        raise ValueError(f"Scan {index + 1} has {np.size(scan.mz)} m/z but {np.size(scan.intensity)} intensities")
    low, high = scan.scan_range
    sign = "-" if scan.polarity == "negative" else "+"
    return f"""\
<spectrum index="{index}" id="scan={index + 1}" defaultArrayLength="{np.size(scan.mz)}">
{_term("MS1 spectrum")}
{_term("ms level", 1)}
{_term(f"{scan.polarity} scan")}
{_term("profile spectrum")}
{_term("total ion current", np.asarray(scan.intensity, float).sum())}
<scanList count="1">
{_term("no combination")}
<scan>
{_term("scan start time", scan.seconds / 60, "minute")}
{_term("filter string", f"FTMS {sign} p APCI Full ms [{low:.4f}-{high:.4f}]")}
<scanWindowList count="1"><scanWindow>
{_term("scan window lower limit", low, "m/z")}
{_term("scan window upper limit", high, "m/z")}
</scanWindow></scanWindowList>
</scan>
</scanList>
<binaryDataArrayList count="2">
{_array(scan.mz, _term("m/z array", unit="m/z"))}
{_array(scan.intensity, _term("intensity array", unit="number of detector counts"))}
</binaryDataArrayList>
</spectrum>
"""


def _array(values: ArrayLike, meaning: str) -> str:
    bits = 32 if np.asarray(values).dtype == np.float32 else 64
    little_endian = np.asarray(values, f"<f{bits // 8}").tobytes()
    text = base64.b64encode(zlib.compress(little_endian, zlib.Z_BEST_SPEED)).decode("ascii")
    return f"""\
<binaryDataArray encodedLength="{len(text)}">
{_term(f"{bits}-bit float")}
{_term("zlib compression")}
{meaning}
<binary>{text}</binary>
</binaryDataArray>"""
