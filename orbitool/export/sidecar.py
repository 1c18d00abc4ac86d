"""The file beside an export that says what its numbers are, and how they were made."""

import json
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from orbitool.notices import Notice
from orbitool.runtime.atomic import together, writing
from orbitool.version import __version__

PROGRAM = f"orbitool {__version__}"
_MAX_BYTES = 100_000_000


def sidecar_path(export: Path) -> Path:
    return export.with_name(f"{export.name}.about.json")


def with_sidecars(*exports: Path) -> AbstractContextManager[None]:
    """Write these files and their sidecars within this block, and either all of them are replaced or none."""
    return together([*exports, *map(sidecar_path, exports)])


def write_sidecar(
    export: Path,
    kind: str,
    units: Mapping[str, str],
    settings: Any,
    notices: Iterable[Notice] = (),
    **facts: Any,
) -> Path:
    """Describe a file that has just been written. `settings` is a recipe, or what JSON can hold."""
    about = {
        "program": PROGRAM,
        "file": export.name,
        "kind": kind,
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "units": dict(units),
        **facts,
        "notices": [notice.text for notice in notices],
        "settings": settings.model_dump(mode="json") if hasattr(settings, "model_dump") else settings,
    }
    with writing(sidecar_path(export)) as file:
        file.write(json.dumps(about, indent=1).encode("ascii"))
    return sidecar_path(export)


def read_sidecar(export: Path) -> dict[str, Any]:
    """Return what is said of an export; nothing if its sidecar is absent or unusable."""
    with suppress(OSError, ValueError, RecursionError):
        path = sidecar_path(export)
        if (
            path.is_file()
            and path.stat().st_size < _MAX_BYTES
            and isinstance(about := json.loads(path.read_bytes()), dict)
        ):
            return about
    return {}
