"""One streaming pass over an mzML file, which notes each spectrum's description and where its arrays lie.

The file's own index is not used: it is optional, and wrong once a tool has changed the line ends.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.parsers import expat

from orbitool.errors import InputError

CONVERT_AGAIN = "Convert the RAW file again, or use it directly."
CHUNK_BYTES = 1 << 20
MAX_DEPTH = 64  # mzML nests about ten deep
MAX_TAG_BYTES = 16 << 20  # the parser holds an unfinished tag in memory; real ones are under a kilobyte

_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_ZLIB, _NO_COMPRESSION = "MS:1000574", "MS:1000576"
_NUMPRESS = {"MS:1002312", "MS:1002313", "MS:1002314", "MS:1002746", "MS:1002747", "MS:1002748"}
_MZ_ARRAY, _INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
_SERIAL_NUMBER, _THERMO_RAW = "MS:1000529", "MS:1000563"
_WINDOW_LOW, _WINDOW_HIGH = "MS:1000501", "MS:1000500"

Params = dict[str, dict[str, str]]  # the attributes of cvParam elements, by accession


class StoredArray(NamedTuple):
    """Where a <binary> element lies in the file, and how to decode it."""

    start: int
    stop: int
    dtype: str
    is_zlib: bool
    length: int


@dataclass
class IndexedSpectrum:
    id: str
    length: int
    configuration: str
    params: Params = field(default_factory=dict)
    window: list[float] = field(default_factory=list)
    mz: StoredArray | None = None
    intensity: StoredArray | None = None


class Walker:
    """Calls `on_spectrum` for each spectrum, and keeps what the file says of the run."""

    def __init__(self, path: Path, on_spectrum: Callable[[IndexedSpectrum], None]) -> None:
        self.instrument = ""
        self.start_stamp = ""
        self.is_simulated = self.is_from_raw = False
        self.analysers: dict[str, set[str]] = {}  # accessions, by instrument configuration
        self._path, self._on_spectrum = path, on_spectrum
        self._open: list[str] = []
        self._groups: dict[str, list[dict[str, str]]] = {}
        self._group: list[dict[str, str]] = []
        self._configuration = ""
        self._spectrum: IndexedSpectrum | None = None
        self._array: Params = {}
        self._array_length = self._array_start = self._fed = 0

    def walk(self, file: BinaryIO) -> None:
        parser = self._parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype
        chunk = b""
        try:
            while chunk := file.read(CHUNK_BYTES):
                self._fed += len(chunk)
                parser.Parse(chunk, False)
                if self._fed - self._position() > MAX_TAG_BYTES:
                    raise ValueError(f"a tag is longer than {MAX_TAG_BYTES >> 20} MB")
            parser.Parse(b"", True)
        except (expat.ExpatError, ValueError, LookupError) as error:
            if not self._open:
                cause = f"this is not an mzML file ({error})"
            elif not chunk:
                cause = "the file is cut short, or is still being written"
            else:
                cause = f"the file is damaged near line {parser.CurrentLineNumber} ({error})"
            raise InputError(self._path, cause, CONVERT_AGAIN) from error

    def _position(self) -> int:
        """Expat's count of bytes wraps at 32 bits on Windows, but is never far behind ours."""
        return self._fed - (self._fed - self._parser.CurrentByteIndex) % 2**32

    def _doctype(self, *_: object) -> None:
        raise ValueError("it declares a document type, which mzML has not")  # and so it can define no entity

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        if not self._open and name not in ("mzML", "indexedmzML"):
            raise ValueError(f"it holds <{name[:40]}>")
        if len(self._open) >= MAX_DEPTH:
            raise ValueError(f"its elements nest more than {MAX_DEPTH} deep")
        if name == "cvParam":
            self._param(attributes)
        elif name == "referenceableParamGroupRef":
            if self._open[-1] == "referenceableParamGroup" or attributes["ref"] not in self._groups:
                raise ValueError(f"the parameter group {attributes['ref'][:40]!r} is not defined")
            for param in self._groups[attributes["ref"]]:
                self._param(param)
        elif name == "binary":
            self._array_start = self._position()
        elif name == "binaryDataArray" and self._spectrum:
            self._array, self._array_length = {}, int(attributes.get("arrayLength", self._spectrum.length))
        elif name == "spectrum":
            self._spectrum = IndexedSpectrum(
                attributes["id"], int(attributes["defaultArrayLength"]), self._configuration
            )
        elif name == "scan" and self._spectrum:
            self._spectrum.configuration = attributes.get("instrumentConfigurationRef", self._configuration)
        elif name == "referenceableParamGroup":
            self._group = self._groups[attributes["id"]] = []
        elif name == "instrumentConfiguration":
            self._configuration = attributes["id"]
        elif name == "run":
            self._configuration = attributes.get("defaultInstrumentConfigurationRef", self._configuration)
            self.start_stamp = attributes.get("startTimeStamp", "").strip()
        elif name == "userParam" and self._open[-1] == "run" and attributes.get("name") == "simulated":
            self.is_simulated = attributes.get("value") == "true"
        self._open.append(name)

    def _param(self, param: dict[str, str]) -> None:
        parent, accession = self._open[-1], param.get("accession", "")
        if parent == "referenceableParamGroup":
            self._group.append(param)
        elif self._spectrum is None:
            if accession == _THERMO_RAW:
                self.is_from_raw = True
            elif parent == "analyzer":
                self.analysers.setdefault(self._configuration, set()).add(accession)
            elif parent == "instrumentConfiguration" and accession != _SERIAL_NUMBER:
                self.instrument = self.instrument or param.get("value") or param.get("name", "")
        elif parent in ("spectrum", "scan"):
            self._spectrum.params.setdefault(accession, param)
        elif parent == "scanWindow" and accession in (_WINDOW_LOW, _WINDOW_HIGH):
            self._spectrum.window.append(float(param["value"]))
        elif parent == "binaryDataArray":
            self._array[accession] = param

    def _end(self, _: str) -> None:
        name = self._open[-1]
        if spectrum := self._spectrum:
            if name == "binary" and _MZ_ARRAY in self._array:
                spectrum.mz = self._stored_array()
            elif name == "binary" and _INTENSITY_ARRAY in self._array:
                spectrum.intensity = self._stored_array()
            elif name == "spectrum":
                self._on_spectrum(spectrum)
                self._spectrum = None
        self._open.pop()

    def _stored_array(self) -> StoredArray:
        terms = self._array.keys()
        dtype = next((_DTYPES[term] for term in terms if term in _DTYPES), None)
        if dtype is None or terms & _NUMPRESS or not terms & {_ZLIB, _NO_COMPRESSION}:
            said = ", ".join(param.get("name", term)[:80] for term, param in self._array.items())
            cause = f"its spectra are stored in a form that Orbitool cannot decode ({said})"
            raise InputError(self._path, cause, "Convert it again with zlib or no compression, and without numpress.")
        return StoredArray(self._array_start, self._position(), dtype, _ZLIB in terms, self._array_length)
