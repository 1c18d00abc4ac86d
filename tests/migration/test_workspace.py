import shutil
from datetime import datetime

import h5py
import numpy as np
import pytest
from made import column, exported, read_csv, write_file

import orbitool
from orbitool import InputError
from orbitool.campaign.project import Campaign
from orbitool.migration import importing, workspace

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NOON_US = 1_780_315_200_000_000  # 2026-06-01 12:00
SERIES = [("times", "i8"), ("positions", "f8"), ("intensity", "f8")]
PERIODS = [(name, "i8") for name in ("start_time", "end_time", "start_num", "stop_num")]


@pytest.fixture
def in_process(monkeypatch):
    """Saves starting a process for each workspace."""
    monkeypatch.setattr(
        importing,
        "read_workspace",
        lambda path, _: workspace.Orbitool2Workspace(path, workspace.read_in_this_process(path)),
    )


def made_workspace(path, **more):
    with h5py.File(path, "w") as file:
        ions = [(61.98837, b"O3N-"), (96.9601, b"HO4S-,=cmd()"), (200.5, b"")]
        file["info/masslist_docker/masslist"] = np.array(ions, [("position", "f8"), ("formulas", "S30")])
        files = [b"Thermo:C:\\old\\a.mzML", b"Thermo://server/share/b.RAW", b"Thermo:C:/secret.txt"]
        file["info/file_tab/pathlist"] = np.array([(name,) for name in files], [("path", "S40")])
        file["info/file_tab/periods"] = np.array([(NOON_US, NOON_US + 300_000_000, -1, -1)], PERIODS)
        file["data/time_series/0"] = np.array([(NOON_US, 96.9601, 123.5)], SERIES)
        file["data/time_series/0"].attrs.update(position_min=96.96, position_max=96.9602, formulas="HO4S-")
        file["data/time_series/1"] = np.array([(NOON_US, 0, 7)], SERIES)
        file["data/time_series/1"].attrs.update(position_min=200.0, position_max=300.0, range_sum=True)
        for name, value in more.items():
            file[f"info/{name.replace('__', '/')}"] = value
    return path


def test_the_sample_workspace_gives_its_settings_and_its_own_csv(data, cli, tmp_path):
    samples, folder = data / "orbitool2", tmp_path / "p"
    status, _, said = cli("import", samples / "example.Orbitool", "-o", folder)
    assert status == 0 and "Not carried over" in said and "Not found: file0.RAW, file1.RAW" in said
    recipe = Campaign.open(folder).recipe()
    assert (recipe.scans.polarity, recipe.windows.length, recipe.calibration.degree) == ("negative", "30m", 2)
    assert (recipe.noise.percentile, recipe.noise.sigmas, recipe.noise.local_ions) == (90, 3, ("O3N-", "HO6N2-"))
    assert recipe.formulas == {
        "tolerance_ppm": 1,
        "nitrogen_rule": True,
        "dbe": [0, 8],
        "elements": {"C": [0, 20], "H": [0, 40], "O": [0, 15], "N": [0, 3], "S": [0, 0]},
    }
    project = orbitool.open_project(folder)
    for kind, name in (("calibrants", "calibration_ions"), ("periods", "periods_time")):
        assert exported(project, kind, style="orbitool2") == read_csv(samples / f"{name}.csv")
    for kind, name, options in (
        ("timeseries", "intensity", {}),
        ("timeseries", "deviation", {"value": "ppm"}),
        ("single", "single", {"ions": "NO3-"}),
    ):
        ours, theirs = (
            exported(project, kind, style="orbitool2", **options),
            read_csv(samples / f"timeseries_{name}.csv"),
        )
        header = [name for name in theirs[0] if name != "200.00-300.00"]  # that one is not in the workspace
        assert list(ours[0]) == header and [row["iso time"] for row in ours] == [row["iso time"] for row in theirs]
        for title in header[1:]:
            expected = column(theirs, title) + (title == "excel time")
            assert column(ours, title) == pytest.approx(expected, rel=1e-13, abs=1e-8, nan_ok=True)
    ours, theirs = exported(project, "masslist", style="orbitool2"), read_csv(samples / "masslist.csv")
    assert [row["formulas"] for row in ours] == [row["formulas"] for row in theirs]
    assert "Imported from Orbitool 2.5.4" in (tmp_path / "exported.csv.about.json").read_text(encoding="utf-8")
    write_file(tmp_path / "new" / "a.mzML", seed=0)
    peaks = exported(orbitool.run(tmp_path / "new", folder), "peaks", style="orbitool2")
    assert list(peaks[0]) == list(read_csv(samples / "peak_list.csv")[0])
    assert {"O3N-", "C3H3O4-"} <= {row["formula"] for row in peaks}


def test_an_imported_project_runs_once_its_files_are_there_and_keeps_the_old_series(tmp_path, in_process):
    project = orbitool.import_workspace(made_workspace(tmp_path / "a.Orbitool"), tmp_path / "p")
    said = " ".join(project.warnings)
    assert "=cmd()" in said and "b.RAW" in said and "secret.txt" in said
    campaign = Campaign.open(project.path)
    assert [path.name for path in campaign.paths()] == ["a.mzML"]
    assert campaign.recipe().windows.periods == ((datetime(2026, 6, 1, 12), datetime(2026, 6, 1, 12, 5)),)
    old = [{"iso time": "2026-06-01T12:00:00", "HO4S-": "123.5", "200.00-300.00": "7"}]
    with pytest.warns(UserWarning, match="Imported from Orbitool 2"):
        assert exported(project, "timeseries") == old
    project.configure(normalise="none", factor=2)
    assert column(exported(project, "long", value="concentration"), "value").tolist() == [247, 14]
    assert list(exported(project, "families")[0])[1:] == ["inorganic", "inorganic uncertainty"]
    for kind in ("xlsx", "hdf5", "daily", "ions"):
        assert project.export(kind, tmp_path / kind).stat().st_size
    for kind in ("peaks", "pmf", "report"):
        with pytest.raises(InputError, match="needs a run"):
            project.export(kind, tmp_path / kind)

    write_file(tmp_path / "found" / "a.mzML")
    orbitool.run(tmp_path / "found", project.path)
    assert not [text for text in project.warnings if "Skipped" in text]
    assert column(exported(project, "timeseries"), "HO4S-") == pytest.approx([4e4], rel=0.01)
    assert exported(project, "imported") == old
    with pytest.raises(InputError, match="a project already"):
        orbitool.import_workspace(tmp_path / "a.Orbitool", project.path)


def test_a_file_beside_the_workspace_is_found(tmp_path, in_process):
    (tmp_path / "b.RAW").write_bytes(b"")
    project = orbitool.import_workspace(made_workspace(tmp_path / "a.Orbitool"), tmp_path / "p")
    assert tmp_path / "b.RAW" in Campaign.open(project.path).paths()


def test_a_part_in_an_unknown_form_loses_no_other(tmp_path, in_process):
    path = made_workspace(tmp_path / "a.Orbitool", calibration_tab__ions=np.arange(3))
    project = orbitool.import_workspace(path, tmp_path / "p")
    assert "Not carried over: calibration ions" in " ".join(project.warnings)
    assert len(exported(project, "masslist")) == 3


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file, name, other: file.__setitem__(name, h5py.ExternalLink(other, "/")), "is a link"),
        (lambda file, name, other: file.__setitem__(name, h5py.SoftLink(f"/{name}")), "is a link"),
        (lambda file, name, other: file.create_dataset(name, (8,), "u1", external=[(other, 0, 8)]), "another file"),
        (lambda file, name, other: file.create_dataset(name, (10**12,), "f8", chunks=(100,)), "more than 1,024 MB"),
        (lambda file, name, other: file.__setitem__(name, np.void(b"cos\nsystem\n")), "other than numbers"),
    ],
)
def test_a_workspace_reaches_nothing_outside_itself_and_has_limits(tmp_path, in_process, spoil, cause):
    path = made_workspace(tmp_path / "a.Orbitool")
    other = shutil.copy(path, tmp_path / "other.h5")
    with h5py.File(path, "a") as file:
        spoil(file, "data/time_series/2", str(other))
    with pytest.raises(InputError, match=cause):
        orbitool.import_workspace(path, tmp_path / "p")
    assert not (tmp_path / "p").exists()


def test_what_is_no_workspace_is_refused(tmp_path):
    path = made_workspace(tmp_path / "a.Orbitool")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged or cut short"):
        orbitool.import_workspace(path, tmp_path / "p")
    with h5py.File(path, "w") as file:
        file.create_group("masslist docker")
    with pytest.raises(InputError, match=r"older than Orbitool 2\.4"):
        orbitool.import_workspace(path, tmp_path / "p")
