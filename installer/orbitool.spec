# PyInstaller's recipe: one folder with two programs. package.py runs it, and names the folder with our sources.
import sys
from pathlib import Path

sys.path.insert(0, SPECPATH)
from environment import SetupError
from freezing import contents, licences

stage = Path(sys.argv[1])
# The window finds its pages by name, so every module of ours is listed.
modules = [".".join(path.relative_to(stage).with_suffix("").parts) for path in stage.glob("orbitool*/**/*.py")]
resources = [path for path in (stage / "orbitool_resources").rglob("*") if path.is_file() and path.suffix != ".py"]

found = Analysis(
    [str(stage / "frozen_start.py")],
    pathex=[str(stage)],
    hiddenimports=[name.removesuffix(".__init__") for name in modules] + contents.HIDDEN_MODULES,
    datas=[(str(path), str(path.parent.relative_to(stage))) for path in [*resources, stage / "build.txt"]],
    excludes=contents.UNUSED_MODULES,
)
if sys.platform == "linux":
    found.exclude_system_libraries()
binaries, datas = ([entry for entry in toc if contents.is_needed(entry[0])] for toc in (found.binaries, found.datas))

entries = [*found.scripts, *found.pure, *binaries, *datas]
sources = [Path(source) for _, source, kind in entries if kind != "SYMLINK" and source not in (None, "-")]
try:
    contents.refuse_thermo(name for name, _, _ in entries)
    packages = licences.packages_of(sources, ours=stage.parent)
    licences.write(packages, stage / "licences")
except SetupError as error:
    sys.exit(str(error))
# `orbitool doctor` reads the versions from these.
described = [file for package in packages for file in package.files if file.match("*.dist-info/METADATA")]
datas += [(str(file), str(file.locate()), "DATA") for file in described if len(file.parts) == 2]

code = PYZ(found.pure)
icon = str(stage / "orbitool.ico") if sys.platform == "win32" else None
programs = [
    EXE(code, found.scripts, name=name, console=console, icon=icon, exclude_binaries=True, upx=False)
    for name, console in [("orbitool", True), ("orbitool-window", False)]
]
COLLECT(*programs, binaries, datas, name="orbitool", upx=False)
