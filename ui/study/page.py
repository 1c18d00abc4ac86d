"""What the pages of a study share."""

from functools import reduce
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Ints
from orbitool.readers.tables.study_lists import read_formulas
from orbitool.study.recipe import StudyRecipe

from ..common.feedback import feedback, reworded
from ..common.jobs import Job
from ..plots.plot import Plot
from ..widgets.dialogs import ask_save
from ..widgets.form import Form, Setting
from ..widgets.table import TableWidget
from . import tasks
from .model import StudyModel

_FORM_WIDTH = 282
# The tables among the settings, as a form can edit them, and in the window's words.
_TABLES: dict[str, tuple[Any, str]] = {
    "search.elements": (dict[str, tuple[int, int]], "Ranges that replace the library's, or add an element, as Cl 0 2."),
    "search.per_carbon": (dict[str, tuple[float]], "Limits of atoms per carbon that replace the library's, as O 2."),
    "ranges.limits": (
        dict[str, tuple[float, float]],
        "Limits on an element, or on a column of the exported formulas, such as dbe_o, ai, nosc, kmd or s_n.",
    ),
}


class StudyPage(QWidget):
    """`refresh` is called whenever the model has changed while the page is visible, and should be cheap."""

    def __init__(self, model: StudyModel) -> None:
        super().__init__()
        self.model = model
        self._forms: list[Form] = []

    def refresh(self) -> None:
        model = self.model
        for form in self._forms:
            form.refresh()
            form.set_editable(not model.read_only)
        if model.summary:
            self.update_view()
        elif model.lacks_polarity:
            self.clear("Choose the polarity, and the formulas will be found.")
        elif model.failure:
            self.clear(reworded(model.failure))
        elif model.key or model.is_running:
            self.clear("Working…")
        else:
            self.clear("Press Run." if model.files else "Drop peak lists, RAW or mzML files here.")

    def focus_on(self, widget: Any) -> None:
        """Name the widget that takes the keys when the page is shown."""
        self.setFocusProxy(widget)

    def update_view(self) -> None:
        """Called only while the model has a summary."""
        raise NotImplementedError

    def clear(self, why: str) -> None:
        """Empty the page, and say why in its first plot."""
        for k, plot in enumerate(self.findChildren(Plot)):
            plot.draw_over([])
            plot.draw([], empty=why * (k == 0))
        for table in self.findChildren(TableWidget):
            table.fill([])

    def form(self, *entries: Setting | str | QWidget) -> Form:
        self._forms.append(Form(entries, _describe, self._value, self._change))
        self._forms[-1].setFixedWidth(max(self._forms[-1].width(), _FORM_WIDTH))
        return self._forms[-1]

    def _value(self, name: str) -> Any:
        value: Any = reduce(getattr, name.split("."), self.model.recipe)
        return {element: (most,) for element, most in value.items()} if name == "search.per_carbon" else value

    def _change(self, setting: Setting, value: Any) -> None:
        if setting.name == "search.per_carbon":
            value = {element: most for element, (most,) in value.items()}
        self.model.change(f"the setting “{setting.title}”", {setting.name: value})

    def save_rows(self, rows: Ints) -> None:
        """With every column, as the export of all formulas has them."""
        scope = self.model.scope
        if path := ask_save(self, "selection.csv"):
            job = Job(tasks.export_rows, (scope, rows, path), lambda _: feedback.say(f"Wrote {path}"), title="Writing")
            self.model.workers.viewer.submit(job)


def _describe(name: str) -> FieldInfo:
    if name in _TABLES:
        return FieldInfo(annotation=_TABLES[name][0], description=_TABLES[name][1])
    section, _, setting = name.partition(".")
    owner: Any = StudyRecipe.model_fields[section]
    return owner.annotation.model_fields[setting] if setting else owner


def formula_list(name: str, title: str, empty: str) -> Setting:
    def read(path: Path) -> list[tuple[str]]:
        return [(formula,) for formula in read_formulas(path)]

    return Setting(name, title, empty, ("Formula",), read)
