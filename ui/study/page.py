"""What the pages of a study share."""

from typing import Any

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QWidget

from orbitool.arrays import Ints

from ..common.feedback import feedback
from ..common.jobs import Job
from ..common.page import ProjectPage
from ..widgets.dialogs import ask_save
from ..widgets.form import Form, Setting
from . import tasks
from .model import StudyModel

_LEAST_FORM_WIDTH = 282  # so that the form is equally wide on most pages
# The settings that are tables: their type as a form can edit it, and their help in the window's words.
_TABLE_FIELDS: dict[str, tuple[Any, str]] = {
    "search.elements": (dict[str, tuple[int, int]], "Ranges that replace the library's, or add an element, as Cl 0 2."),
    "search.per_carbon": (dict[str, tuple[float]], "Limits of atoms per carbon that replace the library's, as O 2."),
    "ranges.limits": (
        dict[str, tuple[float, float]],
        "Limits on an element, or on a column of the exported formulas, such as dbe_o, ai, nosc, kmd or s_n.",
    ),
}


class StudyPage(ProjectPage[StudyModel]):
    def refresh(self) -> None:
        super().refresh()
        if self.model.summary:
            self.update_view()
        else:
            self.clear(self._why_empty())

    def update_view(self) -> None:
        """Fill the plots and tables. This is called only while the model has a summary."""
        raise NotImplementedError

    def _why_empty(self) -> str:
        model = self.model
        if model.lacks_polarity:
            return "Choose the polarity, and the formulas will be found."
        if model.failure:
            return model.failure
        if model.key or model.is_running:
            return "Working…"
        return "Press Run." if model.files else "Drop peak lists, RAW or mzML files here."

    def form(self, *entries: Setting | str | QWidget) -> Form:
        form = super().form(*entries)
        form.setFixedWidth(max(form.width(), _LEAST_FORM_WIDTH))
        return form

    def setting_field(self, name: str) -> FieldInfo:
        if name in _TABLE_FIELDS:
            annotation, description = _TABLE_FIELDS[name]
            return FieldInfo(annotation=annotation, description=description)
        return super().setting_field(name)

    def setting_value(self, name: str) -> Any:
        value = super().setting_value(name)
        if name == "search.per_carbon":  # a form needs a tuple for each row, also when there is one number
            return {element: (most,) for element, most in value.items()}
        return value

    def setting_changes(self, name: str, value: Any) -> dict[str, Any]:
        if name == "search.per_carbon":
            value = {element: most for element, (most,) in value.items()}
        return {name: value}

    def save_rows(self, rows: Ints) -> None:
        """Save these rows of the candidates with every column, as the export of all formulas has them."""
        scope = self.model.scope
        if path := ask_save(self, "selection.csv"):
            job = Job(
                tasks.export_rows, (scope, rows, path), done=lambda _: feedback.say(f"Wrote {path}"), title="Writing"
            )
            self.model.workers.viewer.submit(job)
