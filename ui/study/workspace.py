"""A study in the window: what it adds to the common workspace."""

from collections.abc import Sequence
from pathlib import Path

from orbitool.notices import Notice
from orbitool.study.default_location import study_inputs
from orbitool.study.design import Design

from ..common.jobs import WindowWorkers
from ..common.workspace import STUDY_FILES, Workspace
from ..widgets.basics import Choice, tip
from ..widgets.notices import NoticeBanner
from ..widgets.status import Banner
from .export import StudyExportDialog
from .model import StudyModel
from .steps import STEPS

_ASK_POLARITY = "A peak list does not say its polarity. In which mode was it measured?"


class SamplePicker(Choice):
    """Chooses what the pages show: all samples, a group of replicates, or one sample."""

    def __init__(self, model: StudyModel) -> None:
        super().__init__([], lambda: self._show_chosen(), "Whose formulas are shown.")
        self._model = model
        self._titles: dict[tuple[str, ...], str] = {}  # of the entries, by the names of their samples
        self.setFixedWidth(230)

    def _show_chosen(self) -> None:
        self._model.show_samples(list(self._titles)[self.currentIndex()])

    def refresh(self) -> None:
        shown = self._model.shown
        titles: dict[tuple[str, ...], str] = {(): "All samples"}
        if summary := self._model.summary:
            for group, names in _replicate_groups(summary.design).items():
                titles[tuple(names)] = f"{group} ({len(names)} replicates)"
            for name in summary.design.names:
                titles[(name,)] = name
        titles.setdefault(shown, f"{len(shown)} selected samples")
        if titles != self._titles:
            self._titles = titles
            self.clear()
            self.addItems(titles.values())
        self.setCurrentIndex(list(self._titles).index(shown))


def _replicate_groups(design: Design) -> dict[str, list[str]]:
    """Return the names of each group's samples."""
    groups: dict[str, list[str]] = {}
    for name, group, is_sample in zip(design.names, design.groups, design.is_sample, strict=True):
        if group and is_sample:
            groups.setdefault(group, []).append(name)
    return groups


class StudyWorkspace(Workspace[StudyModel]):
    steps = STEPS
    usual_step = "chemistry"
    file_types = STUDY_FILES
    load_title = "Load the settings or the report of a study"
    notices_title = "Warnings and notes"
    run_help = "Read files that have changed, and search again (F5). A changed setting needs no Run."
    export_help = "Write results or the report (Ctrl+E)."
    notices_help = "The warnings and notes of the search and the filters."

    def __init__(self, path: Path, workers: WindowWorkers) -> None:
        super().__init__(StudyModel(path, workers))
        self._dismissed: set[Notice] = set()
        self.badge.setText("Last run")
        self.badge.setToolTip(tip("This does not hold your latest search settings or files. Run brings them in."))
        self.asked = Banner(
            "note",
            ("Negative", lambda: self._set_polarity("negative")),
            ("Positive", lambda: self._set_polarity("positive")),
        )
        self.warned = NoticeBanner(
            "note", self.kind, go_to=self.go_to, show_all=self.show_notices, dismiss=self._dismiss_warnings
        )
        self.make_menus()
        self.lay_out(SamplePicker(self.model), [self.asked, self.warned])
        self.show_first_step()

    def step_summaries(self) -> dict[str, str]:
        summary = self.model.summary
        return {step.key: step.summary(summary) for step in STEPS} if summary else {}

    def refresh_header(self) -> None:
        has_summary = self.model.summary is not None
        self.hint.setText(self.step.hint)
        self.badge.setVisible(has_summary and self.model.is_stale)
        self.picker.setVisible(has_summary and self.step.has_picker)
        self.picker.refresh()

    def refresh_notices(self) -> None:
        model = self.model
        self.asked.tell(_ASK_POLARITY if model.lacks_polarity else "")
        if model.trial:  # a banner that came and went would move the slider from under the mouse
            return
        super().refresh_notices()
        warnings = [notice for notice in model.notices if notice.is_warning and not notice.is_serious]
        self.warned.take([notice for notice in warnings if notice not in self._dismissed])

    def _dismiss_warnings(self) -> None:
        self._dismissed.update(self.model.notices)
        self.refresh_notices()

    def _set_polarity(self, polarity: str) -> None:
        self.model.change("the setting “Polarity”", {"polarity": polarity})

    def add_inputs(self, paths: Sequence[Path]) -> None:
        self.model.add_files(study_inputs(paths))

    def open_export_dialog(self) -> None:
        StudyExportDialog(self, self.model).open()
