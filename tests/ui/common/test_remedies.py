"""The window words a message's settings in its own terms, and never in those of the command line."""

import pytest
from orbitool_ui.campaign.steps import STEPS as CAMPAIGN_STEPS
from orbitool_ui.common.feedback import feedback
from orbitool_ui.common.jobs import Job
from orbitool_ui.common.remedies import NOT_IN_WINDOW, in_window, place_of, places_of
from orbitool_ui.study.steps import STEPS as STUDY_STEPS
from PyQt6.QtWidgets import QMenu

from orbitool.campaign.settings.recipe import Recipe
from orbitool.errors import InputError
from orbitool.notices import Notice
from orbitool.option_names import CHOICES, SETTINGS
from orbitool.study.recipe import StudyRecipe

ONLY_ON_THE_COMMAND_LINE = {"run.workers", "run.scheduler"}
KINDS = [("campaign", Recipe, CAMPAIGN_STEPS), ("study", StudyRecipe, STUDY_STEPS)]


def dotted_names(recipe):
    """Every section of a recipe, and every setting in it."""
    names = []
    for section, field in recipe.model_fields.items():
        names.append(section)
        names += [f"{section}.{setting}" for setting in getattr(field.annotation, "model_fields", ())]
    return names


def test_every_option_has_words_in_the_window_or_is_silent_on_purpose():
    places = {name: place_of(name) for name in [*SETTINGS, *CHOICES]}
    assert [name for name, place in places.items() if place is None] == []
    assert {name for name, place in places.items() if place == NOT_IN_WINDOW} == ONLY_ON_THE_COMMAND_LINE


@pytest.mark.parametrize(("kind", "recipe", "steps"), KINDS)
def test_every_setting_of_a_recipe_has_a_place_and_its_step_exists(kind, recipe, steps):
    assert [name for name in dotted_names(recipe) if not places_of([name], kind)] == []
    titles = {step.key: step.title for step in steps}
    for place in places_of([*dotted_names(recipe), *CHOICES], kind):
        if place.step:
            assert place.words == f"the step {titles[place.step]}"


@pytest.mark.parametrize(("kind", "recipe", "steps"), KINDS)
def test_a_setting_is_found_without_the_kind_of_project(kind, recipe, steps):
    differing = [name for name in dotted_names(recipe) if place_of(name) != place_of(name, kind)]
    assert differing in ([], ["noise"])  # both kinds have this section, in different steps


def test_the_menu_entries_that_are_named_exist(opened):
    entries = []
    for menu in opened.window.menuBar().findChildren(QMenu):
        entries += [f"{menu.title().removeprefix('&')} ▸ {entry.text()}" for entry in menu.actions()]
    named = [place.words for place in places_of(list(CHOICES)) if "▸" in place.words]
    assert named
    for words in named:
        path = words.rpartition(" under ")[2]
        assert any(entry.startswith(path) for entry in entries), words


def test_a_message_is_its_words_its_remedy_and_each_place_once():
    settings = ("scans.start", "scans.end", "run.workers", "calibration.ions", "run.rebuild")
    notice = Notice("It went wrong.", "Try this.", settings=settings)
    assert in_window(notice) == "It went wrong. Try this. (See the step Files, the step Calibration and Run ▸ Rebuild)"
    error = InputError("a.csv", "it is empty", "Fill it.", settings=("noise",))
    assert in_window(error, "study") == "a.csv: it is empty. Fill it. (See the step Filters)"
    assert in_window(Notice("It is slow.", settings=("run.workers", "no.such"))) == "It is slow."


def test_a_step_of_the_other_kind_of_project_is_not_named():
    assert in_window(Notice("It went wrong.", settings=("scans.polarity",)), "study") == "It went wrong."


def test_an_error_in_a_worker_arrives_as_data_and_is_shown_in_the_windows_words(user):
    code = (
        "from orbitool.errors import InputError\n"
        "raise InputError('a.raw', 'no ion was found', 'Name others.', code='test.no_ion',"
        " settings=('calibration.ions',), facts={'ions': 3})"
    )
    user.window.workers.viewer.submit(Job(exec, (code, {})))
    user.wait()
    problem = user.problems.pop()
    assert problem.code == "test.no_ion"
    assert problem.facts == {"ions": 3}
    assert user.window.problems.text.text() == "a.raw: no ion was found. Name others. (See the step Calibration)"


def test_the_banners_of_a_campaign_use_the_windows_words(opened):
    opened.model.told.emit("A title", [Notice("It is noisy.", settings=("noise", "run.rebuild"))])
    assert opened.workspace.warned.text.text() == "It is noisy. (See the step Noise and Run ▸ Rebuild)"
    feedback.report(InputError("a.raw", "it is odd", "Look.", settings=("run.files",)))
    opened.problems.pop()
    assert opened.window.problems.text.text() == "a.raw: it is odd. Look. (See the step Files)"
