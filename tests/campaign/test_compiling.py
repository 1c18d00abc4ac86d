import os
import subprocess
import sys

from orbitool.campaign import compiling
from orbitool.runtime.workers import Monitor, Workers


def test_a_run_compiles_no_kernel_beyond_those_that_it_announces(simulated, tmp_path):
    code = (
        "import sys, gc, numba, orbitool; from orbitool.campaign import compiling\n"
        "kinds = lambda: {(k.__name__, s) for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)"
        " and k.__module__.startswith('orbitool') for s in k.signatures}\n"
        "compiling._exercise(True); compiling._exercise(False); announced = kinds()\n"
        "orbitool.run(sys.argv[1], sys.argv[2], workers=1); print(kinds() - announced or '')"
    )
    command = [sys.executable, "-c", code, simulated[0].files[0], tmp_path / "project"]
    assert subprocess.check_output(command, text=True).strip() == ""


def test_once_compiled_the_kernels_are_loaded_without_the_compiler():
    compiling.ensure_compiled(Monitor())
    code = (
        "import sys; from orbitool.campaign import compiling\n"
        "compiling._exercise(True); compiling._exercise(False)\n"
        "print([name for name in ('numba.np.arraymath', 'scipy.linalg') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_code_that_was_compiled_before_any_kernel_changed_is_dropped(tmp_path, monkeypatch):
    for name in ("old.nbi", "new.nbi"):
        (tmp_path / name).touch()
    os.utime(tmp_path / "old.nbi", (1e9, 1e9))
    monkeypatch.setattr(compiling, "cache_paths", lambda: [tmp_path])
    monkeypatch.setattr(Workers, "map", lambda *arguments: [])
    compiling.ensure_compiled(Monitor())
    assert [path.name for path in tmp_path.glob("*.nbi")] == ["new.nbi"]
