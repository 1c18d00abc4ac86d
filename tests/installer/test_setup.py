"""The NSIS script around a tiny program. With ORBITOOL_TEST_WINE=1 the installer also runs, in a new Wine prefix."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image

SVG = Path(__file__).resolve().parents[2] / "resources" / "icons" / "orbitool.svg"
KEY = r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\orbitool"
PLACE = "Hyytiälä µ 上海"
# Stands in for the window: it says that it runs, and does so until that file is deleted.
WAITER = """Target amd64-unicode
OutFile waiter.exe
RequestExecutionLevel user
SilentInstall silent
Section
FileOpen $0 C:\\running w
FileClose $0
Sleep 100
IfFileExists C:\\running -1
SectionEnd
"""


@pytest.fixture
def build(script, tmp_path):
    if not shutil.which("makensis") and not (os.environ.get("CI") and sys.platform == "linux"):
        pytest.skip("NSIS is not installed")
    script("freezing.icon").write_icon(SVG, tmp_path / "icon.ico")

    def build(version, names, window=b"", is_trial=True):
        program, setup = tmp_path / PLACE / version, tmp_path / f"{version}.exe"
        for name in ["orbitool.exe", "orbitool-window.exe", *names]:
            (program / name).parent.mkdir(parents=True, exist_ok=True)
            (program / name).write_bytes(window if "window" in name else version.encode())
        script("freezing.nsis").compile_installer(program, setup, version, tmp_path / "icon.ico", is_trial)
        return setup

    return build


def test_the_script_compiles_without_a_warning_and_asks_for_no_rights(build):
    setup = build("3.1.0rc1", ["_internal/a b/ä.dll"], is_trial=False).read_bytes()
    assert setup.startswith(b"MZ")
    assert b'level="asInvoker"' in setup
    assert "3.1.0rc1".encode("utf-16-le") in setup


def test_the_icon_is_the_svg_at_each_size(script, tmp_path):
    script("freezing.icon").write_icon(SVG, tmp_path / "icon.ico")
    with Image.open(tmp_path / "icon.ico") as icon:
        assert {(16, 16), (32, 32), (48, 48), (256, 256)} <= icon.info["sizes"]
        assert (icon.getpixel((0, 0))[3], icon.getpixel((40, 60))) == (0, (0x0B, 0x5C, 0x94, 255))


@pytest.mark.skipif(not os.environ.get("ORBITOOL_TEST_WINE"), reason="ORBITOOL_TEST_WINE is not set")
def test_install_upgrade_and_uninstall_under_wine(build, tmp_path):
    variables = {**os.environ, "WINEPREFIX": str(tmp_path / "wine"), "WINEDEBUG": "-all", "LC_ALL": "C.UTF-8"}
    drive = tmp_path / "wine" / "drive_c"

    def wine(*command):
        return subprocess.run(["wine", *command], env=variables, capture_output=True, timeout=300)

    def install(setup, folder=""):
        return wine(setup, "/S", *(f"/D=C:\\{folder}".split() if folder else [])).returncode  # /D takes no quotes

    def files(folder):
        return {path.relative_to(drive / folder).as_posix() for path in (drive / folder).rglob("*") if path.is_file()}

    def links():
        return sorted(path.stem for path in drive.glob("users/**/Start Menu/Programs/*.lnk"))

    (tmp_path / "waiter.nsi").write_text(WAITER, encoding="utf-8")
    subprocess.run(["makensis", "-V1", tmp_path / "waiter.nsi"], check=True)
    old = build("3.0.0", ["_internal/old/gone.dll", "_internal/both.dll"], (tmp_path / "waiter.exe").read_bytes())
    new = build("3.1.0", ["_internal/new ä.dll", "_internal/both.dll"])
    common = {"orbitool.exe", "orbitool-window.exe", "uninstall-orbitool.exe", "_internal/both.dll"}

    wine("winecfg", "-v", "win7")
    assert install(old) == 5
    wine("winecfg", "-v", "win10")
    assert install(old) == 0
    (usual,) = drive.glob("users/*/AppData/Local/Programs/orbitool")
    assert files(usual) == common | {"_internal/old/gone.dll"}
    assert links() == ["orbitool", "orbitool command line"]

    (drive / "two").mkdir()
    (drive / "two" / "Orbitool.exe").touch()
    assert (install(new, "two"), files("two")) == (4, {"Orbitool.exe"})
    assert install(new, "x" * 300) == 2  # no such folder can be made
    assert files(usual) == common | {"_internal/old/gone.dll"}

    assert install(old, PLACE) == 0
    assert not usual.exists()
    users = {"project/recipe.toml", "_internal/notes.txt"}
    (drive / PLACE / "project").mkdir()
    for name in users:
        (drive / PLACE / name).touch()

    before = files(PLACE)
    with subprocess.Popen(["wine", drive / PLACE / "orbitool-window.exe"], env=variables) as window:
        while not (drive / "running").exists() and window.poll() is None:
            time.sleep(0.1)
        refused = (
            install(new),
            wine(drive / PLACE / "uninstall-orbitool.exe", "/S", *f"_?=C:\\{PLACE}".split()).returncode,
        )
        (drive / "running").unlink()
    assert (refused, files(PLACE)) == ((3, 3), before)

    assert install(new) == 0
    assert files(PLACE) == common | users | {"_internal/new ä.dll"}
    assert not (drive / PLACE / "_internal" / "old").exists()
    assert (drive / PLACE / "_internal" / "both.dll").read_bytes() == b"3.1.0"
    assert b"3.1.0" in wine("reg", "query", KEY, "/v", "DisplayVersion").stdout

    wine(f"Z:{drive / PLACE}/uninstall-orbitool.exe".replace("/", "\\"), "/S")  # the same folder by another name
    subprocess.run(["wineserver", "--wait"], env=variables, timeout=300)  # the uninstaller goes on as a copy of itself
    assert (files(PLACE), links()) == (users, [])
    assert wine("reg", "query", KEY).returncode == 1
