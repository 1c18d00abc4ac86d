"""One pass over an mzML file, which notes the description of each spectrum and where its arrays lie.

The file's own index is not used: it is optional, and wrong once a tool has changed the line ends.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple
from xml.parsers import expat

from orbitool.errors import InputError

CONVERT_AGAIN = "Convert the RAW file again, or use it directly."
CHUNK_BYTES = 1 << 20  # read at a time, so that memory does not grow with the file
MAX_DEPTH = 64  # mzML nests about ten deep
MAX_TAG_BYTES = 16 << 20  # the parser holds an unfinished tag in memory; real ones are under a kilobyte

# mzML names things by their numbers ("accessions") in the PSI-MS vocabulary.
_DTYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_ZLIB = "MS:1000574"
_NO_COMPRESSION = "MS:1000576"
_NUMPRESS = {"MS:1002312", "MS:1002313", "MS:1002314", "MS:1002746", "MS:1002747", "MS:1002748"}
_MZ_ARRAY = "MS:1000514"
_INTENSITY_ARRAY = "MS:1000515"
_SERIAL_NUMBER = "MS:1000529"
_THERMO_RAW = "MS:1000563"
_LOW_MZ = "MS:1000501"
_HIGH_MZ = "MS:1000500"

Params = dict[str, dict[str, str]]  # the attributes of cvParam elements, by accession


class StoredArray(NamedTuple):
    """Where a <binary> element lies in the file, and how to decode it."""

    start: int  # in bytes
    stop: int
    dtype: str
    is_zlib: bool
    length: int  # in points


@dataclass
class IndexedSpectrum:
    """What the file says of one spectrum."""

    id: str
    length: int  # in points
    configuration: str  # of the instrument
    params: Params = field(default_factory=dict)
    mz_limits: list[float] = field(default_factory=list)  # both ends of each scan range
    mz: StoredArray | None = None
    intensity: StoredArray | None = None


class MzmlParser:
    """Hands on each spectrum of a file, and keeps what the file says of the whole run."""

    def __init__(self, path: Path) -> None:
        self.instrument = ""
        self.start_stamp = ""
        self.is_simulated = False
        self.is_from_raw = False
        self.analysers: dict[str, set[str]] = {}  # accessions, by instrument configuration

        self._path = path
        self._bytes_read = 0
        self._open_tags: list[str] = []  # the elements that we are inside of, the innermost last
        self._groups: dict[str, list[dict[str, str]]] = {}  # parameters that other elements refer to by name
        # The latest element of each kind:
        self._group: list[dict[str, str]] = []
        self._configuration = ""
        self._spectrum: IndexedSpectrum | None = None
        self._array_params: Params = {}
        self._array_length = 0
        self._array_start = 0

    def parse(self, file: BinaryIO, on_spectrum: Callable[[IndexedSpectrum], None]) -> None:
        """Call `on_spectrum` for each spectrum. A ValueError from there is reported as damage to the file."""
        self._on_spectrum = on_spectrum
        self._xml = expat.ParserCreate(namespace_separator=" ")
        self._xml.StartElementHandler = self._start
        self._xml.EndElementHandler = self._end
        self._xml.StartDoctypeDeclHandler = self._refuse_doctype
        is_at_end = False
        try:
            while not is_at_end:
                chunk = file.read(CHUNK_BYTES)
                self._bytes_read += len(chunk)
                is_at_end = not chunk
                self._xml.Parse(chunk, is_at_end)
                if chunk and self._bytes_read - self._position() > MAX_TAG_BYTES:
                    raise ValueError(f"a tag is longer than {MAX_TAG_BYTES >> 20} MB")
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise self._refusal(error, is_at_end=is_at_end) from error

    def _refusal(self, error: Exception, *, is_at_end: bool) -> InputError:
        if not self._open_tags:
            return InputError(self._path, f"this is not an mzML file ({error})", CONVERT_AGAIN, code="mzml.not_mzml")
        if is_at_end:
            cause = "the file is cut short, or is still being written"
            return InputError(self._path, cause, CONVERT_AGAIN, code="mzml.cut_short")
        cause = f"the file is damaged near line {self._xml.CurrentLineNumber} ({error})"
        return InputError(self._path, cause, CONVERT_AGAIN, code="mzml.damaged")

    def _position(self) -> int:
        """Return the byte of the file that the XML parser has reached.

        On Windows, its own count starts again after 32 bits. But it is never that far behind the bytes we have read.
        """
        bytes_behind = (self._bytes_read - self._xml.CurrentByteIndex) % 2**32
        return self._bytes_read - bytes_behind

    def _refuse_doctype(self, *_: object) -> None:
        """A document type could define entities, which can fill the memory or pull in other files."""
        raise ValueError("it declares a document type, which mzML files do not have")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        """Handle the start of an element. The most frequent ones are tested first."""
        name = tag.rpartition(" ")[2]  # without its namespace
        if not self._open_tags and name not in ("mzML", "indexedmzML"):
            raise ValueError(f"it holds <{name[:40]}>")
        if len(self._open_tags) >= MAX_DEPTH:
            raise ValueError(f"its elements nest more than {MAX_DEPTH} deep")
        if name == "cvParam":
            self._add_param(attributes)
        elif name == "referenceableParamGroupRef":
            self._add_group(attributes["ref"])
        elif name == "binary":
            self._array_start = self._position()
        elif name == "binaryDataArray" and self._spectrum:
            self._array_params = {}
            self._array_length = int(attributes.get("arrayLength", self._spectrum.length))
        elif name == "spectrum":
            self._spectrum = IndexedSpectrum(
                id=attributes["id"], length=int(attributes["defaultArrayLength"]), configuration=self._configuration
            )
        elif name == "scan" and self._spectrum:
            self._spectrum.configuration = attributes.get("instrumentConfigurationRef", self._configuration)
        elif name == "referenceableParamGroup":
            self._group = []
            self._groups[attributes["id"]] = self._group
        elif name == "instrumentConfiguration":
            self._configuration = attributes["id"]
        elif name == "run":
            self._configuration = attributes.get("defaultInstrumentConfigurationRef", self._configuration)
            self.start_stamp = attributes.get("startTimeStamp", "").strip()
        elif name == "userParam" and self._open_tags[-1] == "run" and attributes.get("name") == "simulated":
            self.is_simulated = attributes.get("value") == "true"
        self._open_tags.append(name)

    def _add_group(self, name: str) -> None:
        is_inside_group = self._open_tags[-1] == "referenceableParamGroup"  # a group could then hold itself
        if is_inside_group or name not in self._groups:
            raise ValueError(f"the parameter group {name[:40]!r} is not defined")
        for param in self._groups[name]:
            self._add_param(param)

    def _add_param(self, param: dict[str, str]) -> None:
        parent = self._open_tags[-1]
        accession = param.get("accession", "")
        if parent == "referenceableParamGroup":
            self._group.append(param)
        elif self._spectrum is None:
            self._add_param_of_run(parent, accession, param)
        elif parent in ("spectrum", "scan"):
            self._spectrum.params.setdefault(accession, param)
        elif parent == "scanWindow" and accession in (_LOW_MZ, _HIGH_MZ):
            self._spectrum.mz_limits.append(float(param["value"]))
        elif parent == "binaryDataArray":
            self._array_params[accession] = param

    def _add_param_of_run(self, parent: str, accession: str, param: dict[str, str]) -> None:
        if accession == _THERMO_RAW:
            self.is_from_raw = True
        elif parent == "analyzer":
            self.analysers.setdefault(self._configuration, set()).add(accession)
        elif parent == "instrumentConfiguration" and accession != _SERIAL_NUMBER and not self.instrument:
            self.instrument = param.get("value") or param.get("name", "")

    def _end(self, _tag: str) -> None:
        """Handle the end of an element."""
        name = self._open_tags[-1]
        spectrum = self._spectrum
        if spectrum:
            if name == "binary" and _MZ_ARRAY in self._array_params:
                spectrum.mz = self._stored_array()
            elif name == "binary" and _INTENSITY_ARRAY in self._array_params:
                spectrum.intensity = self._stored_array()
            elif name == "spectrum":
                self._on_spectrum(spectrum)
                self._spectrum = None
        self._open_tags.pop()

    def _stored_array(self) -> StoredArray:
        terms = self._array_params.keys()
        dtype = next((_DTYPES[term] for term in terms if term in _DTYPES), None)
        is_known_compression = terms & {_ZLIB, _NO_COMPRESSION} and not terms & _NUMPRESS
        if dtype is None or not is_known_compression:
            names = ", ".join(param.get("name", term)[:80] for term, param in self._array_params.items())
            cause = f"its spectra are stored in a form that Orbitool cannot decode ({names})"
            remedy = "Convert it again with zlib or no compression, and without numpress."
            raise InputError(self._path, cause, remedy, code="mzml.unknown_encoding")
        return StoredArray(
            start=self._array_start,
            stop=self._position(),
            dtype=dtype,
            is_zlib=_ZLIB in terms,
            length=self._array_length,
        )
