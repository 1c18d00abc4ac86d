"""What the pages of a campaign share."""

from collections.abc import Sequence
from typing import Any

from pydantic.fields import FieldInfo

from orbitool.campaign.settings.options import period_changes
from orbitool.chemistry.presets import Preset, load_preset
from orbitool.chemistry.search.rules import FormulaRules

from ..common.page import ProjectPage
from ..plots.plot import Plot
from .model import CampaignModel

NOT_RUN = "This is shown once a run has finished."
_PRESET_BEFORE_RUN = "nitrate"  # its rules are shown until a run has detected the chemistry
_NO_FACTORS: dict[str, Any] = {"results.factor": None, "results.factors": ()}


class CampaignPage(ProjectPage[CampaignModel]):
    """The section "formulas" of a recipe holds only what differs from the preset. A form shows the two together."""

    def export_choice(self) -> dict[str, Any]:
        """Return what the export dialog starts with: the kind, and fields of its request."""
        return {}

    def main_plot(self, plots: list[Plot]) -> Plot:
        return max(plots, key=lambda plot: plot.width() * plot.height())

    @property
    def preset(self) -> Preset:
        """The chosen preset, or else the detected one."""
        if self.model.recipe.preset != "auto":
            return load_preset(self.model.recipe.preset)
        results = self.model.results
        return load_preset(results.record.preset if results else _PRESET_BEFORE_RUN)

    def setting_field(self, name: str) -> FieldInfo:
        section, _, setting = name.partition(".")
        if section == "formulas":
            return FormulaRules.model_fields[setting]
        return super().setting_field(name)

    def setting_value(self, name: str) -> Any:
        section, _, setting = name.partition(".")
        if section == "formulas":
            rules = self.preset.with_rules(self.model.recipe.formulas).rules
            return getattr(rules, setting)
        return super().setting_value(name)

    def setting_changes(self, name: str, value: Any) -> dict[str, Any]:
        changes = {name: value}
        if name == "formulas.elements":  # an element that is not named would keep the preset's range
            changes[name] = dict.fromkeys(self.preset.rules.elements, (0, 0)) | value
        elif name == "windows.length":  # a length replaces the periods
            changes |= period_changes(())
        elif name.endswith("periods") and value:
            changes = period_changes(value)
        elif name in _NO_FACTORS and value:  # one factor and a list of factors replace each other
            changes = _NO_FACTORS | changes
        if name.startswith("formulas."):
            self.preset.with_rules(self.model.recipe.changed(changes).formulas)  # raises if they do not suit it
        return changes


def one_per_row(values: Sequence[Any]) -> list[tuple[Any]]:
    """Return the rows of a list that has one column."""
    return [(value,) for value in values]
