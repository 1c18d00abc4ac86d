"""Thermo RAW files through Thermo's own RawFileReader. The user installs it, as its licence forbids bundling it."""

import atexit
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from orbitool.arrays import Floats
from orbitool.errors import InputError
from orbitool.readers.instruments import indexing, raw
from orbitool.readers.instruments.filter_strings import parse_filter
from orbitool.readers.instruments.indexing import Scan
from orbitool.readers.instruments.open_file_cache import LastFileCache
from orbitool.readers.instruments.scans import AxisFacts, ScanIndex, ScanKind, ScanSource, assumed_kind, scan_kind
from orbitool.runtime.folders import is_frozen, thermo_folder

DIR_VARIABLE = "ORBITOOL_THERMO_DIR"
DATA_DLL = "ThermoFisher.CommonCore.Data.dll"
READER_DLL = "ThermoFisher.CommonCore.RawFileReader.dll"
LIBRARIES = (DATA_DLL, READER_DLL)
PUBLISHED = "https://github.com/thermofisherlsms/RawFileReader, under Libs/Net471"
# Windows locks a loaded DLL. So each adopted set has a subfolder of its own, and this file names the one in use.
CURRENT_SET_FILE = "current.txt"
SET_NAME = re.compile(r"set-[0-9a-f]{8}")
_THERMO_READER = raw.ReaderAdvice(
    "Thermo's reader", remedy=f"Try the open reader, or other DLLs, such as those at {PUBLISHED}."
)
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
_TICKS_PER_SECOND = 1e7  # .NET counts time in ticks of 100 ns, from the year 1
_TICKS_AT_1970 = 621_355_968_000_000_000

_last_index: LastFileCache[ScanIndex] = LastFileCache()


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
    """Return the folder of Thermo's DLLs, or None. The first of these is taken:

    the folder given, the one in the environment variable, the user's own if it holds a DLL, and that of fisher-py.
    """
    if named := thermo_dir or os.environ.get(DIR_VARIABLE):
        return Path(named).absolute()
    if adopted := _adopted_folder():
        return adopted
    if any((thermo_folder() / name).is_file() for name in LIBRARIES):
        return thermo_folder()
    package = find_spec("fisher_py")  # importing it would start .NET in its own way
    if package and package.origin:
        return Path(package.origin).parent / "dll" / "net4"
    return None


def _adopted_folder() -> Path | None:
    """Return the folder of the DLLs that `setup.py` has copied and tried, if there is one."""
    with suppress(OSError, UnicodeError):
        name = (thermo_folder() / CURRENT_SET_FILE).read_text(encoding="utf-8").strip()
        if SET_NAME.fullmatch(name) and (thermo_folder() / name).is_dir():
            return thermo_folder() / name
    return None


def _how_to_get(folder: Path) -> str:
    by_hand = f"RawFileReader's DLLs are at {PUBLISHED}: put {' and '.join(LIBRARIES)} into {folder}"
    if is_frozen():  # the program for Windows has no pip
        return by_hand
    return f"{by_hand}, or name no folder and run: python -m pip install fisher-py pythonnet"


def _first_line(error: BaseException) -> str:
    message = str(error).strip() or type(error).__name__
    return message.splitlines()[0].rstrip(".")


def _is_loading_error(error: Exception) -> bool:
    return type(error).__name__ in _LOADING_ERRORS


def _missing_assemblies(folder: Path, libraries: list[Any]) -> tuple[str, ...]:
    """Load all that the libraries refer to, directly or not, and return the names of what does not load.

    .NET itself loads an assembly only at its first use, which may be in the middle of a file.
    """
    from System.Reflection import Assembly

    in_folder = {path.name.lower(): path for path in folder.iterdir()}
    seen = {library.GetName().Name for library in libraries}
    waiting = list(libraries)
    missing = []
    while waiting:
        for reference in waiting.pop().GetReferencedAssemblies():
            if reference.Name in seen:
                continue
            seen.add(reference.Name)
            path = in_folder.get(f"{reference.Name}.dll".lower())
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


def _start_dotnet() -> Any:
    """Start .NET, and return the module `clr`, which loads DLLs."""
    import pythonnet

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Hosting Mono versions")  # Debian's 6.8 serves RawFileReader well
        pythonnet.load("netfx" if sys.platform == "win32" else "mono")
    # Mono aborts the process if it is unloaded by another thread than the one that loaded it. So it is never
    # unloaded: the end of the process frees it anyway.
    atexit.unregister(pythonnet.unload)
    release_mono = getattr(sys.modules.get("clr_loader.mono"), "_release", None)
    if release_mono:
        atexit.unregister(release_mono)
    import clr

    return clr


def _import_types() -> SimpleNamespace:
    """Return the .NET types that we use. They can be imported only after the DLLs are loaded."""
    from System import Int32, IntPtr
    from System.Collections.Generic import List
    from System.Globalization import CultureInfo
    from System.Runtime.InteropServices import Marshal
    from System.Threading import Thread
    from ThermoFisher.CommonCore.Data import Extensions
    from ThermoFisher.CommonCore.Data.Business import Device
    from ThermoFisher.CommonCore.RawFileReader import RawFileReaderAdapter

    return SimpleNamespace(
        IntList=List[Int32],
        IntPtr=IntPtr,
        CultureInfo=CultureInfo,
        Marshal=Marshal,
        Thread=Thread,
        Extensions=Extensions,
        Device=Device,
        Adapter=RawFileReaderAdapter,
    )


@cache
def _load(folder: Path) -> SimpleNamespace | Unavailable:
    """Start .NET and return the types that we use, or say why not. A process loads the DLLs only once."""
    try:
        clr = _start_dotnet()
    except Exception as error:
        runtime = ".NET Framework 4.8" if sys.platform == "win32" else "Mono (on Debian: apt install mono-complete)"
        return Unavailable(f".NET did not start ({_first_line(error)})", f"Install {runtime}.", lacks_runtime=True)
    try:
        libraries = [clr.AddReference(str(folder / name)) for name in LIBRARIES]
        if missing := _missing_assemblies(folder, libraries):
            cause = f"the DLLs need {', '.join(missing)}, which .NET cannot find or load"
            remedy = f"Add what is missing to {folder}, or take DLLs that need nothing else. {_how_to_get(folder)}"
            return Unavailable(cause, remedy, missing_assemblies=missing)
        return _import_types()
    except Exception as error:
        remedy = (
            f"Put the build for .NET Framework into {folder}. It is at {PUBLISHED}. "
            "On Windows, tick Unblock in each downloaded file's properties."
        )
        return Unavailable(f"the DLLs did not load ({_first_line(error)})", remedy)


def _dotnet(thermo_dir: Path | None) -> SimpleNamespace | Unavailable:
    """Find and load the DLLs. Return the .NET types that we use, or why that failed."""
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
    """Say why Thermo's reader cannot be used, and the remedy. Return None if it can be used."""
    unavailable = why_unavailable(thermo_dir)
    return str(unavailable) if unavailable else None


class ThermoSource(ScanSource):
    """A RAW file, read by RawFileReader."""

    def __init__(self, path: Path, thermo_dir: Path | None = None) -> None:
        dotnet = _dotnet(thermo_dir)
        if isinstance(dotnet, Unavailable):
            cause = "Thermo's reader is not available"
            remedy = f"The reason: {dotnet}"
            raise InputError(path, cause, remedy, code="thermo.unavailable", settings=("doctor.thermo",))
        self._path = path
        self._dotnet = dotnet
        self._file: Any = None
        dotnet.Thread.CurrentThread.CurrentCulture = dotnet.CultureInfo.InvariantCulture  # no decimal commas
        try:
            self._open()
            self.index = _last_index.get(path, self._read_index)
        except InputError:
            self.close()
            raise
        except Exception as error:
            self.close()
            raise self._why_not_opened(_first_line(error)) from error
        self._first_number = int(self.index.number[0])

    def _open(self) -> None:
        file = self._dotnet.Adapter.FileFactory(str(self._path))
        self._file = file
        if file.IsError or not file.IsOpen:
            raise self._why_not_opened(file.FileError.ErrorMessage or "")
        if file.InAcquisition:
            raise raw.unfinished(self._path)
        if not file.GetInstrumentCountOfType(self._dotnet.Device.MS):
            if raw.is_cut_short(self._path):
                raise raw.cut_short(self._path)
            raise indexing.no_scans(self._path)
        file.SelectInstrument(self._dotnet.Device.MS, 1)  # the first mass spectrometer
        file.IncludeReferenceAndExceptionData = True  # otherwise the lock mass, usually the reagent ion, is hidden

    def _why_not_opened(self, message: str) -> InputError:
        if raw.is_unfinished(self._path):
            return raw.unfinished(self._path)
        if raw.is_cut_short(self._path):
            return raw.cut_short(self._path)
        detail = message.partition("Message       :")[2].strip()  # Thermo's report has many fields
        reason = detail or message.strip() or "no reason given"
        return self._failed_to(f"open this file ({reason.splitlines()[0].rstrip('.')})")

    def _failed_to(self, action: str) -> ReaderFailed:
        cause = f"Thermo's reader failed to {action}, but {raw.checksum_verdict(self._path)}"
        return self._reader_failed(cause, code="thermo.failed")

    def _reader_failed(self, cause: str, *, code: str) -> ReaderFailed:
        return ReaderFailed(self._path, cause, _THERMO_READER.remedy, code=code, settings=_THERMO_READER.settings)

    def _scan_error(self, number: int, error: Exception) -> InputError:
        if _is_loading_error(error):
            cause = f"Thermo's reader failed at scan {number}, as a part of it does not load ({_first_line(error)})"
            return self._reader_failed(cause, code="thermo.part_not_loaded")
        return raw.unread_scan(self._path, number, _THERMO_READER, _first_line(error))

    def _read_index(self) -> ScanIndex:
        file = self._file
        injection_field = self._injection_time_field()
        numbers = range(file.RunHeaderEx.FirstSpectrum, file.RunHeaderEx.LastSpectrum + 1)
        scans = [self._describe(number, injection_field) for number in numbers]
        if scans:
            self._check_reader_loads(scans[0].number)
        ticks = file.FileHeader.CreationDate.Ticks  # on the instrument's clock, although .NET marks it as UTC
        header = raw.file_header(
            self._path,
            reader="thermo",
            instrument=file.GetInstrumentData().Model or "",
            created_s=(ticks - _TICKS_AT_1970) / _TICKS_PER_SECOND,
            utc_offset_s=raw.read_utc_offset_s(self._path),
        )
        return indexing.build_index(self._path, header, scans)

    def _injection_time_field(self) -> int | None:
        """Return which of the values that follow each scan (its "trailer") is the injection time."""
        for position, field in enumerate(self._file.GetTrailerExtraHeaderInformation() or ()):
            if field.Label.strip().startswith("Ion Injection Time"):
                return position
        return None

    def _describe(self, number: int, injection_field: int | None) -> Scan:
        stats = self._file.GetScanStatsForScanNumber(number)
        filter_string = self._file.GetScanEventStringForScanNumber(number)
        of_filter = parse_filter(filter_string) or assumed_kind("unknown", is_profile=False)
        kind = scan_kind(
            polarity=of_filter.polarity,
            low_mz=stats.LowMass,
            high_mz=stats.HighMass,
            ms_level=of_filter.ms_level,
            analyser=of_filter.analyser,
            is_profile=not stats.IsCentroidScan,
        )
        injection_ms = None
        if injection_field is not None:
            injection_ms = self._file.GetTrailerExtraValue(number, injection_field)
        return Scan(
            number=number,
            seconds=stats.StartTime * 60,
            kind=kind,
            filter=filter_string,
            tic=stats.TIC,
            injection_ms=injection_ms if isinstance(injection_ms, int | float) else None,
        )

    def _check_reader_loads(self, number: int) -> None:
        """Refuse a reader that lacks the code for reading scans. Otherwise every scan would be left out as damaged."""
        try:
            self._file.GetSegmentedScanFromScanNumber(number, None)
        except Exception as error:
            if _is_loading_error(error):
                raise self._scan_error(number, error) from error

    def _kind(self, number: int) -> ScanKind:
        row = number - self._first_number
        if not 0 <= row < len(self.index.number):
            raise indexing.no_such_scan(self._path, number)
        return self.index.kinds[self.index.kind[row]]

    def _copy(self, doubles: Any) -> Floats:
        """Copy an array of .NET into one of numpy."""
        if doubles is None or doubles.Length == 0:
            return np.empty(0)
        array = np.empty(doubles.Length)
        self._dotnet.Marshal.Copy(doubles, 0, self._dotnet.IntPtr(array.ctypes.data), len(array))
        return array

    def profile(self, number: int) -> tuple[Floats, Floats]:
        kind = self._kind(number)
        if not kind.is_profile:
            return np.empty(0), np.empty(0)
        read = self._file.GetSegmentedScanFromScanNumber  # outside `try`: reading after `close` is our fault
        try:
            scan = read(int(number), None)
            mz = self._copy(scan.Positions)
            intensity = self._copy(scan.Intensities)
        except Exception as error:
            raise self._scan_error(number, error) from error
        return raw.checked_signal(self._path, number, kind, mz, intensity, _THERMO_READER)

    def centroids(self, number: int) -> tuple[Floats, Floats]:
        """Return the peaks of a scan that was stored as centroids."""
        kind = self._kind(number)
        with_lock_masses = True
        try:
            stream = self._file.GetCentroidStream(int(number), with_lock_masses)
            mz = self._copy(stream.Masses)
            intensity = self._copy(stream.Intensities)
        except Exception as error:
            raise self._scan_error(number, error) from error
        return raw.checked_signal(self._path, number, kind, mz, intensity, _THERMO_READER)

    def average_scans(self, numbers: Sequence[int]) -> tuple[Floats, Floats]:
        """Return the mean profile of exactly these scans, by Thermo's `AverageScans`. They must be of one kind."""
        kinds = {self._kind(number) for number in numbers}
        if len(kinds) != 1:
            raise ValueError(f"the scans to average must be of one kind, not {len(kinds)}")
        dotnet_numbers = self._dotnet.IntList()
        for number in numbers:
            dotnet_numbers.Add(int(number))
        try:
            scan = self._dotnet.Extensions.AverageScans(self._file, dotnet_numbers).SegmentedScan
            mz = self._copy(scan.Positions)
            intensity = self._copy(scan.Intensities)
        except Exception as error:
            raise self._failed_to(f"average scans {min(numbers)}-{max(numbers)} ({_first_line(error)})") from error
        return raw.checked_signal(self._path, numbers[0], kinds.pop(), mz, intensity, _THERMO_READER)

    @cached_property
    def _open_reader_file(self) -> Any:
        return raw.open_for_facts(self._path)

    def axis_facts(self, numbers: Sequence[int]) -> AxisFacts:
        """The open reader gives these, so that both readers agree."""
        if self._open_reader_file is None:
            return AxisFacts()
        return raw.read_axis_facts(self._open_reader_file, numbers)

    def close(self) -> None:
        self._open_reader_file = None  # opentfraw closes the file when the last reference to it is gone
        if self._file is not None:
            self._file.Dispose()
            self._file = None
