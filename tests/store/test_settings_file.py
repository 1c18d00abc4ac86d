import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from orbitool.campaign.settings.recipe import Recipe
from orbitool.errors import InputError
from orbitool.store.settings_file import invalid_setting, read_toml, setting_line
from orbitool.study.recipe import StudyRecipe

rows = st.lists(st.tuples(st.floats(0, 1e5), st.text("CHNO[]13-/") | st.text(max_size=4)), min_size=1, max_size=12)
LIST = setting_line("ions", ((61.98837, "NO3-"), (0.0, "N[15]O3-"), (300.5, "")))


@given(rows)
def test_a_written_mass_list_reads_back(tmp_path_factory, ions):
    path = tmp_path_factory.getbasetemp() / "written.toml"
    path.write_text(f"[mass_list]\n{setting_line('ions', tuple(ions))}\nextend = true\n", encoding="utf-8")
    assert read_toml(path) == {"mass_list": {"ions": [list(ion) for ion in ions], "extend": True}}


@pytest.mark.parametrize(
    "text",
    [
        f"[other]\n{LIST}\n[mass_list]\nions = []",
        f"[mass_list]\nnote = '''\n{LIST}\n'''",
        f"mass_list = 1\n{LIST}",
        f"[mass_list]\n{LIST.replace('300.5, ', '300.5,  ')}",
        f"[mass_list]\n{LIST.replace('0.0', '0')}".replace("\n", "\r\n"),
    ],
)
def test_an_edited_recipe_reads_as_toml_says(tmp_path, text):
    (tmp_path / "recipe.toml").write_bytes(text.encode())
    assert read_toml(tmp_path / "recipe.toml") == tomllib.loads(text)


@pytest.mark.parametrize(("text", "line"), [(f"{LIST}\nextend = yes", 7), (LIST.replace("300.5", "300.5.1"), 5)])
def test_a_slip_in_or_after_the_mass_list_is_named_by_its_line(tmp_path, text, line):
    (tmp_path / "recipe.toml").write_text(f"[mass_list]\n{text}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"line {line},"):
        read_toml(tmp_path / "recipe.toml")


@pytest.mark.parametrize(
    ("recipe", "values", "cause"),
    [
        (Recipe, {"noise": {"sigmas": 1000}}, "noise.sigmas must be at most 100"),
        (Recipe, {"noise": {"sigmas": "many"}}, "noise.sigmas must be a number"),
        (Recipe, {"noise": {"sigma": 3}}, "there is no setting noise.sigma"),
        (Recipe, {"scans": {"max_tic": 0}}, "scans.max_tic must be more than 0"),
        (Recipe, {"scans": {"scan_range": [1, 2, 3]}}, "scans.scan_range must have at most 2 entries"),
        (Recipe, {"scans": {"scan_range": [2, 1]}}, "scans: the scan range must run from a lower to a higher m/z"),
        (Recipe, {"mass_list": {"ions": [[-1, ""]]}}, "a value in mass_list.ions must be at least 0"),
        (Recipe, {"dataset": {"title": "a\nb"}}, "dataset.title holds a line break or control character"),
        (StudyRecipe, {"scheme": "x"}, "scheme must be 'ume' or 'dimasp'"),
        (StudyRecipe, {"blank": {"ration": 3}}, "there is no setting blank.ration"),
    ],
)
def test_an_invalid_setting_is_explained_in_plain_words(recipe, values, cause):
    with pytest.raises(ValidationError) as raised:
        recipe.model_validate(values)
    error = invalid_setting(raised.value, "recipe.toml")
    assert (error.source, error.cause) == ("recipe.toml", cause)
    assert error.facts["setting"] in cause
