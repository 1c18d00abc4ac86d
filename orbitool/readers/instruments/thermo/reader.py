"""Thermo RAW files through Thermo's own RawFileReader, which the user installs: its licence keeps it out of ours."""

import atexit
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import indexing, raw
from orbitool.readers.instruments.indexing import COPY_AGAIN, LastFile, Scan
from orbitool.readers.instruments.scans import ScanIndex, ScanKind, ScanSource
from orbitool.runtime.folders import is_frozen, thermo_folder

DIR_VARIABLE = "ORBITOOL_THERMO_DIR"
DATA_DLL = "ThermoFisher.CommonCore.Data.dll"
READER_DLL = "ThermoFisher.CommonCore.RawFileReader.dll"
LIBRARIES = (DATA_DLL, READER_DLL)
PUBLISHED = "https://github.com/thermofisherlsms/RawFileReader, under Libs/Net471"
# Windows locks a loaded DLL. So each adopted set has a subfolder of its own, and this file names the one in use.
CURRENT_SET_FILE = "current.txt"
SET_NAME = re.compile(r"set-[0-9a-f]{8}")
_THERMO_READER = "Thermo's reader"
_OTHER_READER = f"Try --reader open, or other DLLs, such as those at {PUBLISHED}."
# .NET raises these when code is missing or does not fit together, whatever the data.
_LOADING_ERRORS = (
    "BadImageFormatException",
    "DllNotFoundException",
    "EntryPointNotFoundException",
    "FileLoadException",
    "FileNotFoundException",
    "MissingFieldException",
    "MissingMethodException",
    "TypeInitializationException",
    "TypeLoadException",
)
_DOTNET_NAMES = ("System", "Microsoft", "mscorlib", "netstandard", "WindowsBase")
_UNIX_EPOCH_TICKS = 621_355_968_000_000_000  # .NET counts 100 ns from the year 1

_last_index: LastFile[ScanIndex] = LastFile()


class ReaderFailed(InputError):
    """Thermo's reader is at fault, as far as can be told, and not the file."""


@dataclass(frozen=True)
class Unavailable:
    """Why Thermo's reader cannot be used."""

    cause: str
    remedy: str
    missing_assemblies: tuple[str, ...] = ()
    lacks_runtime: bool = False  # then no other DLLs would help

    def __str__(self) -> str:
        return f"{self.cause}. {self.remedy}"


def library_folder(thermo_dir: Path | None) -> Path | None:
    """The recipe's folder, else the variable's, else the user's own if it holds a library, else fisher-py's."""
    if named := thermo_dir or os.environ.get(DIR_VARIABLE):
        return Path(named).absolute()
    if adopted := _adopted_folder():
        return adopted
    if any((thermo_folder() / name).is_file() for name in LIBRARIES):
        return thermo_folder()
    package = find_spec("fisher_py")  # importing it would start .NET in its own way
    return Path(package.origin).parent / "dll" / "net4" if package and package.origin else None


def _adopted_folder() -> Path | None:
    with suppress(OSError, UnicodeError):
        name = (thermo_folder() / CURRENT_SET_FILE).read_text(encoding="utf-8").strip()
        if SET_NAME.fullmatch(name) and (thermo_folder() / name).is_dir():
            return thermo_folder() / name
    return None


def _how_to_get(folder: Path) -> str:
    by_hand = (
        "In the window, Help > Thermo's reader can find and install the DLLs. "
        f"RawFileReader's DLLs are also at {PUBLISHED}: put {' and '.join(LIBRARIES)} into {folder}"
    )
    return (
        by_hand if is_frozen() else f"{by_hand}, or name no folder and run: python -m pip install fisher-py pythonnet"
    )


def _first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")


def _is_loading_error(error: Exception) -> bool:
    return type(error).__name__ in _LOADING_ERRORS


def _missing_assemblies(folder: Path, libraries: list[Any]) -> tuple[str, ...]:
    """Load all that the libraries refer to, directly or not, and return the names of what does not load.

    .NET itself loads an assembly only at its first use, which may be in the middle of a file.
    """
    from System.Reflection import Assembly

    beside = {path.name.lower(): path for path in folder.iterdir()}
    seen = {library.GetName().Name for library in libraries}
    waiting = list(libraries)
    missing = []
    while waiting:
        for reference in waiting.pop().GetReferencedAssemblies():
            if reference.Name in seen:
                continue
            seen.add(reference.Name)
            path = beside.get(f"{reference.Name}.dll".lower())
            try:
                assembly = Assembly.LoadFrom(str(path)) if path else Assembly.Load(reference)
            except Exception:
                missing.append(reference.Name)
                continue
            # .NET's own assemblies refer to optional parts of .NET, which no reader needs.
            is_part_of_dotnet = assembly.GlobalAssemblyCache and reference.Name.startswith(_DOTNET_NAMES)
            if not is_part_of_dotnet:
                waiting.append(assembly)
    return tuple(sorted(missing))


@cache
def _load(folder: Path) -> SimpleNamespace | Unavailable:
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
        return Unavailable(f".NET did not start ({_first_line(error)})", f"Install {runtime}.", lacks_runtime=True)
    try:
        libraries = [clr.AddReference(str(folder / name)) for name in LIBRARIES]
        if missing := _missing_assemblies(folder, libraries):
            cause = f"the DLLs need {', '.join(missing)}, which .NET cannot find or load"
            remedy = f"Add what is missing to {folder}, or take DLLs that need nothing else. {_how_to_get(folder)}"
            return Unavailable(cause, remedy, missing)
        from System import Int32, IntPtr
        from System.Collections.Generic import List
        from System.Globalization import CultureInfo
        from System.Runtime.InteropServices import Marshal
        from System.Threading import Thread
        from ThermoFisher.CommonCore.Data import Extensions
        from ThermoFisher.CommonCore.Data.Business import Device
        from ThermoFisher.CommonCore.RawFileReader import RawFileReaderAdapter
    except Exception as error:
        remedy = (
            f"Put the build for .NET Framework into {folder}. It is at {PUBLISHED}. "
            "On Windows, tick Unblock in each downloaded file's properties."
        )
        return Unavailable(f"the DLLs did not load ({_first_line(error)})", remedy)
    return SimpleNamespace(
        IntList=List[Int32], IntPtr=IntPtr, CultureInfo=CultureInfo, Marshal=Marshal, Thread=Thread,
        Extensions=Extensions, Device=Device, Adapter=RawFileReaderAdapter,
    )  # fmt: skip


def _dotnet(thermo_dir: Path | None) -> SimpleNamespace | Unavailable:
    folder = library_folder(thermo_dir)
    if folder is None:
        return Unavailable("RawFileReader is not installed", _how_to_get(thermo_folder()))
    for name in LIBRARIES:
        if not (folder / name).is_file():
            return Unavailable(f"{folder} does not hold {name}", _how_to_get(folder))
    if find_spec("pythonnet") is None:
        remedy = "Install it with: python -m pip install pythonnet"
        return Unavailable("pythonnet is not installed", remedy, lacks_runtime=True)
    return _load(folder)


def why_unavailable(thermo_dir: Path | None = None) -> Unavailable | None:
    """Load the DLLs and all that they need into this process. Return None if that succeeds."""
    dotnet = _dotnet(thermo_dir)
    return dotnet if isinstance(dotnet, Unavailable) else None


def thermo_problem(thermo_dir: Path | None = None) -> str | None:
    """Why Thermo's reader cannot be used, with the remedy; None if it can."""
    unavailable = why_unavailable(thermo_dir)
    return str(unavailable) if unavailable else None


class ThermoSource(ScanSource):
    """A RAW file, read by RawFileReader."""

    def __init__(self, path: Path, thermo_dir: Path | None = None) -> None:
        dotnet = _dotnet(thermo_dir)
        if isinstance(dotnet, Unavailable):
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
        if raw.is_cut_short(self._path):
            return InputError(self._path, raw.CUT_SHORT, COPY_AGAIN)
        detail = message.partition("Message       :")[2].strip() or message.strip() or "no reason given"
        return self._failure(f"to open this file ({detail.splitlines()[0].rstrip('.')})")

    def _failure(self, what: str) -> ReaderFailed:
        cause = f"Thermo's reader failed {what}, but {raw.checksum_verdict(self._path)}"
        return ReaderFailed(self._path, cause, _OTHER_READER)

    def _scan_error(self, number: int, error: Exception) -> InputError:
        if _is_loading_error(error):
            cause = f"Thermo's reader failed at scan {number}, as a part of it does not load ({_first_line(error)})"
            return ReaderFailed(self._path, cause, _OTHER_READER)
        return raw.unread_scan(self._path, number, _THERMO_READER, _first_line(error), _OTHER_READER)

    def _checked(self, number: int, kind: ScanKind, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
        return raw.checked_signal(self._path, number, kind, (mz, intensity), _THERMO_READER, _OTHER_READER)

    def _try_scan(self, number: int) -> None:
        """A reader that can read no scan is refused with the index, or every scan would be left out as damaged."""
        try:
            self._raw.GetSegmentedScanFromScanNumber(number, None)
        except Exception as error:
            if _is_loading_error(error):
                raise self._scan_error(number, error) from error

    def _open(self) -> None:
        file = self._raw = self._net.Adapter.FileFactory(str(self._path))
        if file.IsError or not file.IsOpen:
            raise self._refusal(file.FileError.ErrorMessage or "")
        if file.InAcquisition:
            raise raw.unfinished(self._path)
        if not file.GetInstrumentCountOfType(self._net.Device.MS):
            if raw.is_cut_short(self._path):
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
        if scans:
            self._try_scan(scans[0].number)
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
            raise self._scan_error(number, error) from error
        return self._checked(number, kind, mz, intensity)

    def centroids(self, number: int) -> tuple[Floats, Floats]:
        """Return the peaks of a scan that was stored as centroids."""
        kind = self._kind(number)
        try:
            stream = self._raw.GetCentroidStream(int(number), True)
            mz, intensity = self._copy(stream.Masses), self._copy(stream.Intensities)
        except Exception as error:
            raise self._scan_error(number, error) from error
        return self._checked(number, kind, mz, intensity)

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
            what = f"to average scans {min(numbers)}-{max(numbers)} ({_first_line(error)})"
            raise self._failure(what) from error
        return self._checked(numbers[0], kinds.pop(), mz, intensity)

    def close(self) -> None:
        if self._raw is not None:
            self._raw.Dispose()
            self._raw = None
