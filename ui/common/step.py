"""The description of one step of a campaign or a study."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

# A step is in the state "warning" or "serious" if it is done, but a warning about it leaves the results in doubt.
StepState = Literal["waiting", "done", "warning", "serious", "stale", "running", "failed"]


@dataclass(frozen=True, kw_only=True)
class Step:
    key: str
    title: str
    page: str  # its module and class, such as "campaign.pages.noise:NoisePage"
    hint: str  # shown beside the title
    # A few words for the step's button. They are made from a campaign's `Results`, or from a study's `Summary`.
    summary: Callable[[Any], str] = lambda results: ""
    has_picker: bool = False  # the user can choose which windows or samples the page shows

    def build_page(self, model: Any) -> Any:
        """Import the page and make it. This is put off until it is first shown, so that a project opens quickly."""
        module, class_name = self.page.split(":")
        page_class = getattr(import_module(f"orbitool_ui.{module}"), class_name)
        return page_class(model)
