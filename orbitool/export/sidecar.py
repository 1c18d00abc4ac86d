"""The sidecar: a small file beside an export that says what its numbers are, and how they were made."""

import json
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from orbitool.notices import Notice
from orbitool.runtime.atomic import together, writing
from orbitool.version import __version__

PROGRAM = f"orbitool {__version__}"
_MAX_BYTES = 100_000_000  # a larger file is not one of ours, and would fill the memory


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
    """Return the sidecar of an export, or an empty dictionary if it is missing or cannot be used."""
    try:
        path = sidecar_path(export)
        if not path.is_file() or path.stat().st_size >= _MAX_BYTES:
            return {}
        about = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return about if isinstance(about, dict) else {}
