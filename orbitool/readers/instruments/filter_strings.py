"""Thermo's filter strings, such as "FTMS - p NSI Full ms [50.00-750.00]". Each says what kind a scan is."""

import re
from functools import lru_cache

from orbitool.arrays import Polarity
from orbitool.readers.instruments.scans import ScanKind, scan_kind

POLARITIES: dict[str, Polarity] = {"-": "negative", "+": "positive"}

_FILTER = re.compile(
    r"(?P<analyser>[A-Z]{2,4}MS|ASTMS|Sector)\b[^+\-\[]{0,20}"  # FTMS
    r"(?P<sign>[+-]) "
    r"(?P<mode>[pc]) .{0,200}?"  # p for profile or c for centroid, then words such as NSI Full
    r"\bms(?P<level>\d{0,2})\b[^\[]{0,500}"  # ms, or ms2 and the ions that were fragmented
    r"(?:\[(?P<ranges>[^\]]*)\])?"  # [50.00-750.00]
)
_DECIMAL = re.compile(r"\d+(?:[.,]\d+)?")


@lru_cache(maxsize=1024)  # the scans of a file repeat a few filter strings
def parse_filter(text: str) -> ScanKind | None:
    """Return the kind that a filter string describes, or None. If it gives no m/z range, the range is 0 to 0."""
    match = _FILTER.search(text)
    if not match:
        return None
    limits = [_as_float(limit) for limit in _DECIMAL.findall(match["ranges"] or "")]
    return scan_kind(
        polarity=POLARITIES[match["sign"]],
        low_mz=min(limits, default=0.0),
        high_mz=max(limits, default=0.0),
        ms_level=int(match["level"] or 1),
        analyser=match["analyser"],
        is_profile=match["mode"] == "p",
    )


def find_filter(line: str) -> str:
    """Return the filter string within a line of a title, or "" if there is none."""
    match = _FILTER.search(" ".join(line.split()))
    return match[0] if match else ""


def with_four_decimals(text: str) -> str:
    """Write the m/z range of a filter string in one way, as readers differ in their number of decimals."""
    before, bracket, ranges = text.partition("[")
    return before + bracket + _DECIMAL.sub(lambda limit: f"{_as_float(limit[0]):.4f}", ranges)


def _as_float(text: str) -> float:
    return float(text.replace(",", "."))
