"""What the pages of a campaign share."""

from collections.abc import Sequence
from typing import Any

from pydantic.fields import FieldInfo
from PyQt6.QtWidgets import QWidget

from orbitool.campaign.settings.options import period_changes
from orbitool.campaign.settings.recipe import Recipe
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search.rules import FormulaRules

from ..plots.plot import Plot
from ..widgets.form import Form, Setting
from ..widgets.table import TableWidget
from .model import CampaignModel

NOT_RUN = "This shows once a run has finished."
_FACTORS: dict[str, Any] = {"results.factor": None, "results.factors": ()}


class CampaignPage(QWidget):
    """`refresh` is called whenever the model has changed while the page is visible, and should be cheap."""

    def __init__(self, model: CampaignModel) -> None:
        super().__init__()
        self.model = model
        self._forms: list[Form] = []

    def refresh(self) -> None:
        for form in self._forms:
            form.refresh()
            form.set_editable(not self.model.read_only)

    def focus_on(self, widget: Any) -> None:
        """Name the widget that takes the keys when the page is shown."""
        self.setFocusProxy(widget)

    def export_choice(self) -> dict[str, Any]:
        """Return what the export dialog starts with: the kind, and fields of its request."""
        return {}

    def clear(self, why: str) -> None:
        """Empty the page, and say why in its largest plot."""
        plots = self.findChildren(Plot)
        for plot in plots:
            plot.draw_over([])
            plot.draw([], empty=why * (plot is max(plots, key=lambda each: each.width() * each.height())))
        for table in self.findChildren(TableWidget):
            table.fill([])

    def form(self, *entries: Setting | str | QWidget) -> Form:
        self._forms.append(Form(entries, _describe, self._value, self._change))
        return self._forms[-1]

    @property
    def preset(self) -> Preset:
        """The chosen preset, or else the detected one."""
        recipe, results = self.model.recipe, self.model.results
        detected = results.record.preset if results else "nitrate"
        return load_preset(detected if recipe.preset == "auto" else recipe.preset)

    def _value(self, name: str) -> Any:
        section, _, setting = name.partition(".")
        values = getattr(self.model.recipe, section)
        if section == "formulas":
            values = self.preset.with_rules(values).rules
        return getattr(values, setting) if setting else values

    def _change(self, setting: Setting, value: Any) -> None:
        changes = {setting.name: value}
        if setting.name == "formulas.elements":  # an element that is not named would keep the preset's range
            changes[setting.name] = dict.fromkeys(self.preset.rules.elements, (0, 0)) | value
        elif setting.name == "windows.length":
            changes |= period_changes(())
        elif setting.name.endswith("periods") and value:
            changes = period_changes(value)
        elif setting.name in _FACTORS and value:  # the one replaces the other
            changes = _FACTORS | changes
        if setting.name.startswith("formulas."):
            self.preset.with_rules(self.model.recipe.changed(changes).formulas)  # raises if they do not suit it
        self.model.change(f"the setting “{setting.title}”", changes)


def _describe(name: str) -> FieldInfo:
    section, _, setting = name.partition(".")
    if not setting:
        return Recipe.model_fields[section]
    owner: Any = FormulaRules if section == "formulas" else Recipe.model_fields[section].annotation
    return owner.model_fields[setting]


def one_per_row(values: Sequence[Any]) -> list[tuple[Any]]:
    return [(value,) for value in values]
