"""Where both frozen programs begin, and with them each of their worker processes."""

import multiprocessing
import os
import sys
from pathlib import Path


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # the window's program has no console on Windows, nor have its workers
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8", errors="replace"))  # noqa: SIM115
    multiprocessing.freeze_support()  # a worker does its work in here, and goes no further

    import frozen_cache

    from orbitool import cli
    from orbitool.cli.commands.window import QT_PROBE
    from orbitool.runtime.workers import tune_process

    if sys.argv[1:] == ["-c", QT_PROBE]:
        exec(QT_PROBE)
        return
    frozen_cache.use()
    if "window" in Path(sys.executable).stem.lower():
        tune_process()
        from orbitool_ui import app

        sys.exit(app.main(Path(sys.argv[1]) if sys.argv[1:] else None))
    cli.main()


if __name__ == "__main__":
    main()
