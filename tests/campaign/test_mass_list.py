import numpy as np
import pytest
from made import IONS, column, exported, mz_of, read_csv, width, write_file

import orbitool


def run_with(tmp_path, text, **options):
    (tmp_path / "list.csv").write_text(text, encoding="utf-8")
    file = write_file(tmp_path / "a.mzML", seed=0)
    return orbitool.run(file, tmp_path / "project", mass_list=tmp_path / "list.csv", **options)


def test_an_ion_that_cannot_be_measured_is_empty_and_an_absent_one_is_zero(tmp_path):
    project = run_with(tmp_path, "NO3-\nIO3-\nOH-\nC3H7O+\n")
    row = exported(project, "timeseries")[0]
    assert (row["IO3-"], row["OH-"], row["C3H7O+"]) == ("0", "", "")
    assert any("left empty" in warning and "OH-" in warning for warning in project.warnings)


def test_a_formula_overrides_a_number_that_contradicts_it_and_says_so(tmp_path):
    project = run_with(tmp_path, "position,formulas\n97.5,HSO4-\n")
    assert column(exported(project, "timeseries"), "HSO4-") == pytest.approx([4e4], rel=0.03)
    assert any("contradicts" in warning for warning in project.warnings)


def test_an_entry_that_misses_its_peak_is_named(tmp_path):
    beside = f"{mz_of('HSO4-') + 0.7 * width(97):.5f}"
    warnings = run_with(tmp_path, f"position,formulas\n{beside},\n").warnings
    assert any(beside in warning and "no peak of its own" in warning for warning in warnings)


def test_a_list_can_be_extended_by_what_is_found(tmp_path):
    names = list(exported(run_with(tmp_path, "O3N-\nIO3-\n", settings={"mass_list.extend": True}), "timeseries")[0])
    assert {"O3N-", "IO3-", "HO4S-"} <= set(names)
    assert "NO3-" not in names


def test_lists_merge_by_composition_and_tolerance(tmp_path, cli):
    (tmp_path / "a.csv").write_text("position,formulas\n,O3N-\n96.96012,\n200.1,\n", encoding="utf-8")
    (tmp_path / "b.csv").write_text("formula,mz\nNO3-,\nHSO4-,\n,200.10005\n,300\n", encoding="utf-8")
    assert cli("masslist", tmp_path / "a.csv", tmp_path / "b.csv", "-o", tmp_path / "c.csv")[0] == 0
    rows = read_csv(tmp_path / "c.csv")
    assert [row["formulas"] for row in rows] == ["O3N-", "HSO4-", "", ""]
    assert column(rows, "position")[2:].tolist() == [200.1, 300]


def test_a_list_shifts_by_a_group(tmp_path, cli):
    (tmp_path / "a.csv").write_text("position,formulas\n,HN2O6-\n,I-\n300,\n", encoding="utf-8")
    _, _, said = cli("masslist", tmp_path / "a.csv", "--subtract", "HNO3", "-o", tmp_path / "b.csv")
    rows = read_csv(tmp_path / "b.csv")
    assert [row["formulas"] for row in rows] == ["NO3-", ""]
    assert np.allclose(column(rows, "position"), [61.988366, 300 - 62.995643], atol=2e-6, rtol=0)
    assert "1 ion without HNO3" in said


@pytest.mark.parametrize("is_listed", [False, True])
def test_an_isotopologue_hidden_under_a_listed_ion_is_flagged_and_in_its_uncertainty(tmp_path, is_listed):
    ions = {**IONS, "C8H15N2O10-": 2e4, "C7C[13]H15N2O10-": 2e4 * 0.0865, "C9H18NO8S-": 3700}
    file, listed = write_file(tmp_path / "a.mzML", ions), [(0, ion) for ion in ions if is_listed or "[" not in ion]
    project = orbitool.run(file, tmp_path / "p", settings={"mass_list.ions": listed, "fit.shoulders": False})
    height, sd, flags = (
        column(exported(project, "timeseries", value=v), "C9H18NO8S-")[0] for v in ("height", "uncertainty", "flags")
    )
    assert (height > 4500, bool(int(flags) & 4)) == (not is_listed, not is_listed)
    assert abs(height - 3700) < 2 * sd
    notes = [notice.what for notice in project._campaign.results().notices if not notice.is_warning]
    assert any("may read high" in note and "C9H18NO8S-" in note for note in notes) != is_listed


def test_a_preset_that_contradicts_the_reagent_ions_is_a_warning(tmp_path):
    warnings = orbitool.run(write_file(tmp_path / "a.mzML"), tmp_path / "p", preset="iodide").warnings
    assert any("look like nitrate" in warning for warning in warnings)
