"""The sample table as the window edits it, and which files make a study."""

import pytest
from made_study import write_list

from orbitool.study.default_location import hold_only_centroids, study_for
from orbitool.study.design import make_design
from orbitool.study.editing import SampleTable
from orbitool.study.recipe import checked_recipe

SOURCES = ["fb", "x_a", "x_b", "x_c", "low", "high"]


def after(*edits, **settings):
    recipe = checked_recipe({"samples": settings})
    for method, *arguments in edits:
        recipe = recipe.changed(getattr(SampleTable(SOURCES, recipe.samples), method)(*arguments))
    return make_design(SOURCES, recipe.samples)


def test_a_new_group_keeps_those_that_were_guessed():
    assert after(("with_group", ["low", "high"], "y")).groups == ("", "x", "x", "x", "y", "y")
    assert not any(after(("with_group", ["x_a", "x_b", "x_c"], "")).groups)


def test_a_renamed_sample_keeps_its_group_role_and_users():
    design = after(("with_name", ["x_a"], "first"), ("with_name", ["fb"], "field"), own_blanks={"x_a": "FB.csv"})
    assert design.names[:2] == ("field", "first") and design.groups[1] == "x"
    assert design.is_blank[0] and design.own_blank[1] == 0 and not design.notices


def test_rows_of_one_name_are_scan_ranges_of_one_sample():
    design = after(("with_name", ["low", "high"], "both"), left_out=["high"])
    assert design.sample_of.tolist() == [0, 1, 2, 3, 4, 4] and not design.is_left_out.any()


def test_a_blank_that_becomes_a_sample_is_nobodys_blank():
    design = after(("with_role", ["fb"], "sample"), own_blanks={"low": "fb"})
    assert not design.is_blank.any() and set(design.own_blank) == {-1}


@pytest.mark.parametrize(
    ("name", "is_study"),
    [("peaklists/SRFA.txt", True), ("spectra/nitrate_53min.csv", False), ("raw/nitrate_test_10scans.raw", False)],
)
def test_only_centroids_make_a_study_unasked(data, name, is_study):
    assert hold_only_centroids([data / name]) == is_study


def test_other_files_of_the_same_folder_get_a_study_of_their_own(tmp_path):
    a, b, c = (write_list(tmp_path / "May" / f"{name}.csv", {"C9H14O4": 1}) for name in "abc")
    first = study_for([a, b], tmp_path)
    first.list_files([a, b])
    assert first.path.name == "May study" and study_for([a, b], tmp_path).path == first.path
    assert study_for([c, b], tmp_path).path.name == "May study 2"
