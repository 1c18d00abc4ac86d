"""What the pages of a campaign and the pages of a study share."""

from typing import Any, Generic, TypeVar

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QWidget

from ..plots.plot import Plot
from ..widgets.form import Form, Setting
from ..widgets.table import TableWidget
from .model import ProjectModel

AnyModel = TypeVar("AnyModel", bound=ProjectModel)


class ProjectPage(QWidget, Generic[AnyModel]):
    """One step's page, or the content of a dock."""

    def __init__(self, model: AnyModel) -> None:
        super().__init__()
        self.model = model
        self._forms: list[Form] = []

    def refresh(self) -> None:
        """Show the model as it is now. This is called after every change while the page is visible: keep it quick."""
        for form in self._forms:
            form.refresh()
            form.set_editable(not self.model.read_only)

    def focus_on(self, widget: Any) -> None:
        """Name the widget that takes the keys when the page is shown."""
        self.setFocusProxy(widget)

    def clear(self, why: str) -> None:
        """Empty the page, and say why in its main plot."""
        plots = self.findChildren(Plot)
        for plot in plots:
            plot.draw_over([])
            plot.draw([], empty=why if plot is self.main_plot(plots) else "")
        for table in self.findChildren(TableWidget):
            table.fill([])

    def main_plot(self, plots: list[Plot]) -> Plot:
        return plots[0]

    def form(self, *entries: Setting | str | QWidget) -> Form:
        """Return a form that shows and changes settings of the recipe. A text among the entries is a heading."""
        form = Form(entries, self.setting_field, self.setting_value, self._change_setting)
        self._forms.append(form)
        return form

    def setting_field(self, name: str) -> FieldInfo:
        """Return the type and the description of a setting, given by its dotted name."""
        section, _, setting = name.partition(".")
        field = type(self.model.recipe).model_fields[section]
        return field.annotation.model_fields[setting] if setting else field

    def setting_value(self, name: str) -> Any:
        section, _, setting = name.partition(".")
        value = getattr(self.model.recipe, section)
        return getattr(value, setting) if setting else value

    def setting_changes(self, name: str, value: Any) -> dict[str, Any]:
        """Return all that changes in the recipe when the user gives a setting this value."""
        return {name: value}

    def _change_setting(self, setting: Setting, value: Any) -> None:
        self.model.change(f"the setting “{setting.title}”", self.setting_changes(setting.name, value))
