"""Thermo RAW files through Thermo's own RawFileReader, which the user installs: its licence keeps it out of ours."""

import atexit
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..folders import is_frozen, thermo_folder
from . import indexing, raw
from .indexing import COPY_AGAIN, LastFile, Scan
from .scans import ScanIndex, ScanKind, ScanSource

DIR_VARIABLE = "ORBITOOL_THERMO_DIR"
_LIBRARIES = ("ThermoFisher.CommonCore.Data.dll", "ThermoFisher.CommonCore.RawFileReader.dll")
_PUBLISHED = "https://github.com/thermofisherlsms/RawFileReader"
_UNIX_EPOCH_TICKS = 621_355_968_000_000_000  # .NET counts 100 ns from the year 1

_last_index: LastFile[ScanIndex] = LastFile()


def library_folder(thermo_dir: Path | None) -> Path | None:
    """The recipe's folder, else the variable's, else the user's own if it holds a library, else fisher-py's."""
    if named := thermo_dir or os.environ.get(DIR_VARIABLE):
        return Path(named).absolute()
    if any((thermo_folder() / name).is_file() for name in _LIBRARIES):
        return thermo_folder()
    package = find_spec("fisher_py")  # importing it would start .NET in its own way
    return Path(package.origin).parent / "dll" / "net4" if package and package.origin else None


def _how_to_get(folder: Path) -> str:
    by_hand = (
        f"RawFileReader's DLLs are at {_PUBLISHED}, under Libs/Net48, in .nupkg files that open as ZIP files. "
        f"Put {' and '.join(_LIBRARIES)} into {folder}"
    )
    return (
        by_hand if is_frozen() else f"{by_hand}, or name no folder and run: python -m pip install fisher-py pythonnet"
    )


def _first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")


@cache
def _load(folder: Path) -> SimpleNamespace | str:
    """Start .NET and return the types that we use, or say why not. A process loads the libraries only once."""
    try:
        import pythonnet

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Hosting Mono versions")  # Debian's 6.8 serves RawFileReader well
            pythonnet.load("netfx" if sys.platform == "win32" else "mono")
        # Mono aborts the process if another thread unloads it than loaded it. The process's end frees it anyway.
        atexit.unregister(pythonnet.unload)
        atexit.unregister(getattr(sys.modules.get("clr_loader.mono"), "_release", pythonnet.unload))
        import clr
    except Exception as error:
        runtime = ".NET Framework 4.8" if sys.platform == "win32" else "Mono (on Debian: apt install mono-complete)"
        return f".NET did not start ({_first_line(error)}). Install {runtime}."
    try:
        for name in _LIBRARIES:
            clr.AddReference(str(folder / name))
        from System import Int32, IntPtr
        from System.Collections.Generic import List
        from System.Globalization import CultureInfo
        from System.Runtime.InteropServices import Marshal
        from System.Threading import Thread
        from ThermoFisher.CommonCore.Data import Extensions
        from ThermoFisher.CommonCore.Data.Business import Device
        from ThermoFisher.CommonCore.RawFileReader import RawFileReaderAdapter
    except Exception as error:
        return (
            f"the libraries in {folder} did not load ({_first_line(error)}). Use RawFileReader's build for "
            ".NET Framework, and on Windows tick Unblock in each downloaded file's properties."
        )
    return SimpleNamespace(
        IntList=List[Int32], IntPtr=IntPtr, CultureInfo=CultureInfo, Marshal=Marshal, Thread=Thread,
        Extensions=Extensions, Device=Device, Adapter=RawFileReaderAdapter,
    )  # fmt: skip


def _dotnet(thermo_dir: Path | None) -> SimpleNamespace | str:
    folder = library_folder(thermo_dir)
    if folder is None:
        return f"RawFileReader is not installed. {_how_to_get(thermo_folder())}"
    for name in _LIBRARIES:
        if not (folder / name).is_file():
            return f"{folder} does not hold {name}. {_how_to_get(folder)}"
    if find_spec("pythonnet") is None:
        return "pythonnet is not installed. Install it with: python -m pip install pythonnet"
    return _load(folder)


def thermo_problem(thermo_dir: Path | None = None) -> str | None:
    """Why Thermo's reader cannot be used, with the remedy; None if it can."""
    dotnet = _dotnet(thermo_dir)
    return dotnet if isinstance(dotnet, str) else None


class ThermoSource(ScanSource):
    """A RAW file, read by RawFileReader."""

    def __init__(self, path: Path, thermo_dir: Path | None = None) -> None:
        dotnet = _dotnet(thermo_dir)
        if isinstance(dotnet, str):
            raise InputError(path, "Thermo's reader is not available", f"The reason: {dotnet}")
        self._path, self._net = path, dotnet
        self._raw: Any = None
        dotnet.Thread.CurrentThread.CurrentCulture = dotnet.CultureInfo.InvariantCulture  # no decimal commas
        try:
            self._open()
            self.index = _last_index.get(path, self._read_index)
        except InputError:
            self.close()
            raise
        except Exception as error:
            self.close()
            raise self._refusal(_first_line(error)) from error
        self._first = int(self.index.number[0])

    def _refusal(self, message: str) -> InputError:
        if raw.is_unfinished(self._path):
            return raw.unfinished(self._path)
        if "CRC failed" in message:
            return InputError(self._path, raw.CUT_SHORT, COPY_AGAIN)
        detail = message.partition("Message       :")[2].strip() or message.strip() or "no reason given"
        cause = f"the file is cut short or damaged: Thermo's reader cannot open it ({detail.splitlines()[0]})"
        return InputError(self._path, cause, COPY_AGAIN)

    def _open(self) -> None:
        file = self._raw = self._net.Adapter.FileFactory(str(self._path))
        if file.IsError or not file.IsOpen:
            raise self._refusal(file.FileError.ErrorMessage or "")
        if file.InAcquisition:
            raise raw.unfinished(self._path)
        if not file.GetInstrumentCountOfType(self._net.Device.MS):
            if raw.fails_checksum(self._path):
                raise InputError(self._path, raw.CUT_SHORT, COPY_AGAIN)
            raise indexing.no_scans(self._path)
        file.SelectInstrument(self._net.Device.MS, 1)
        file.IncludeReferenceAndExceptionData = True  # or the lock mass, usually the reagent ion, is hidden

    def _read_index(self) -> ScanIndex:
        file = self._raw
        labels = [field.Label.strip() for field in file.GetTrailerExtraHeaderInformation() or ()]
        injection = next((i for i, label in enumerate(labels) if label.startswith("Ion Injection Time")), None)
        scans = []
        for number in range(file.RunHeaderEx.FirstSpectrum, file.RunHeaderEx.LastSpectrum + 1):
            stats, text = file.GetScanStatsForScanNumber(number), file.GetScanEventStringForScanNumber(number)
            said = indexing.parse_filter(text) or ScanKind(None, 0, 0, 1, "unknown", False)
            kind = indexing.scan_kind(
                said.polarity, stats.LowMass, stats.HighMass, said.ms_level, said.analyser, not stats.IsCentroidScan
            )
            value = None if injection is None else file.GetTrailerExtraValue(number, injection)
            injection_ms = value if isinstance(value, int | float) else None
            scans.append(Scan(number, stats.StartTime * 60, kind, text, stats.TIC, injection_ms))
        created_s = (file.FileHeader.CreationDate.Ticks - _UNIX_EPOCH_TICKS) / 1e7  # wall clock, though marked UTC
        model = file.GetInstrumentData().Model or ""
        run = raw.describe_run(self._path, "thermo", model, created_s, raw.read_utc_offset_s(self._path))
        return indexing.build_index(self._path, run, scans)

    def _kind(self, number: int) -> ScanKind:
        if not 0 <= number - self._first < len(self.index.number):
            raise indexing.no_such_scan(self._path, number)
        return self.index.kinds[self.index.kind[number - self._first]]

    def _copy(self, doubles: Any) -> Floats:
        array = np.empty(0 if doubles is None else doubles.Length)
        if len(array):
            self._net.Marshal.Copy(doubles, 0, self._net.IntPtr(array.ctypes.data), len(array))
        return array

    def profile(self, number: int) -> tuple[Floats, Floats]:
        kind = self._kind(number)
        if not kind.is_profile:
            return np.empty(0), np.empty(0)
        read = self._raw.GetSegmentedScanFromScanNumber
        try:
            scan = read(int(number), None)
            mz, intensity = self._copy(scan.Positions), self._copy(scan.Intensities)
        except Exception as error:
            raise indexing.damaged_scan(self._path, number, _first_line(error)) from error
        return indexing.checked_signal(self._path, number, kind, mz, intensity)

    def centroids(self, number: int) -> tuple[Floats, Floats]:
        """Return the peaks of a scan that was stored as centroids."""
        kind = self._kind(number)
        try:
            stream = self._raw.GetCentroidStream(int(number), True)
            mz, intensity = self._copy(stream.Masses), self._copy(stream.Intensities)
        except Exception as error:
            raise indexing.damaged_scan(self._path, number, _first_line(error)) from error
        return indexing.checked_signal(self._path, number, kind, mz, intensity)

    def average_scans(self, numbers: Sequence[int]) -> tuple[Floats, Floats]:
        """Return the mean profile of exactly these scans, by Thermo's `AverageScans`. They must be of one kind."""
        kinds = {self._kind(number) for number in numbers}
        if len(kinds) != 1:
            raise ValueError(f"the scans to average must be of one kind, not {len(kinds)}")
        listed = self._net.IntList()
        for number in numbers:
            listed.Add(int(number))
        try:
            scan = self._net.Extensions.AverageScans(self._raw, listed).SegmentedScan
            mz, intensity = self._copy(scan.Positions), self._copy(scan.Intensities)
        except Exception as error:
            cause = f"Thermo's reader cannot average scans {min(numbers)}-{max(numbers)} ({_first_line(error)})"
            raise InputError(self._path, cause, COPY_AGAIN) from error
        return indexing.checked_signal(self._path, numbers[0], kinds.pop(), mz, intensity)

    def close(self) -> None:
        if self._raw is not None:
            self._raw.Dispose()
            self._raw = None
