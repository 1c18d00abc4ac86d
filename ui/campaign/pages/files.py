"""Step 1: the files, their scans in time, and the windows."""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.arrays import Floats
from orbitool.campaign.settings.options import period_changes
from orbitool.campaign.settings.recipe import MAX_PERIODS
from orbitool.campaign.views.timeline import Scans, Timeline, scans_of, timeline
from orbitool.chemistry.presets import load_preset, preset_names
from orbitool.errors import InputError
from orbitool.notices import counted, sentences
from orbitool.readers.tables.lists import read_periods

from ...common.feedback import guarded
from ...common.jobs import Query
from ...common.keys import action
from ...common.remedies import in_window
from ...plots.canvas import Drag
from ...plots.layers import Dots, Layer, Spans, TraceLayer
from ...plots.plot import Plot
from ...tasks import absent
from ...widgets.basics import Line, button, check, column, label, panel, row, split, tabs
from ...widgets.dialogs import SPECTRA, ask_file, ask_files, ask_folder
from ...widgets.form import Form, Setting
from ...widgets.status import Banner
from ...widgets.table import Column, TableWidget
from ...widgets.values import duration_text, height_text, time_text, wall_time
from ..model import CampaignModel
from ..page import CampaignPage
from ..parts.spectra import window_columns
from ..parts.time_zoom import TimeZoom

_SCANS_TAB = 1
# Longer texts are cut off, so that they leave room for the rest of the page. In characters.
_LONGEST_PROBLEM = 600
_LONGEST_NAME_IN_TAB = 40
_LONG_PERIOD_S = 600  # a dragged period that is longer than this is rounded to whole minutes
# Where things are drawn on the timeline: bottom and top, as shares of its height
_FILES_STRIP = (0.92, 0.98)
_WINDOWS_STRIP = (0.84, 0.9)
_GAPS_STRIP = (0, 0.82)


def _file_name(path: str) -> str:
    """Return the last part of a path. The project may come from another system, so / and \\ both count."""
    return PureWindowsPath(path).name


class FilesPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: Timeline | None = None
        self.missing: set[str] = set()  # the paths at which there is no file
        self._timeline_query = model.query(self._show, self.clear)
        self._scans_query = model.query(self._show_scans)
        self._missing_query = Query(model.workers.folder_watcher, self._show_missing)
        self.plot = Plot("Timeline", "Instrument's clock", "Total ion current (a.u.)", dates=True, log=False)
        self.plot.headroom = 0.3  # for the strips of files and windows
        self.plot.hover_text = self._describe
        self.plot.start_drag = self._start_drag
        self.plot.clicked.connect(self._pick_file)
        self._zoom = TimeZoom(self.plot)
        self.files = TableWidget("files", "Drop files or a folder anywhere on this window.")
        self.files.picked.connect(self._show_selected_file)
        self.files.doubleClicked.connect(lambda: self.tabs.setCurrentIndex(_SCANS_TAB))
        remove = action(self.files, "Remove from the project", self._remove, "Del", local=True)
        self.files.menu_actions = [remove]
        self.scans = TableWidget("scans", "Select a file to see its scans.")
        self.windows = TableWidget("windows")
        self.tabs = tabs(("Files", self.files), ("Scans", self.scans), ("Windows", self.windows))
        self.summary = Line()
        self.problem = label(role="problem", wrap=True)
        self.problem.hide()
        self.moved = Banner("alert", ("Relink…", self._relink))
        self.drawing = check("Drag on the timeline to add periods", lambda: None)
        self.settings = self._make_settings()
        tools = row(
            button("Add files…", self._add_files),
            button("Add a folder…", self._add_folder),
            button("Remove", remove.trigger, "Take the selected files out of the project. They stay on the disk."),
            (self.summary, 1),
        )
        body = split("files", (self.plot, 4), (self.tabs, 6), down=True)
        main = column(tools, self.moved, self.problem, (body, 1))
        self.setLayout(row((main, 1), self.settings))
        self.focus_on(self.files)

    def _make_settings(self) -> Form:
        presets = {"detect": "auto"} | {load_preset(name).title: name for name in preset_names()}
        period_buttons = row(
            button("Import periods…", self._import_periods, "A table of start and end times, or scan numbers."),
            button("List these…", self._list_windows, "Start a list of periods from the present windows."),
        )
        return self.form(
            Setting("preset", "Chemistry", choices=presets),
            "Windows",
            Setting("windows.length", "Length"),
            Setting("windows.periods", "Periods", columns=("Start time", "End time")),
            Setting("windows.scan_periods", "Scan periods", columns=("Start num", "End num")),
            panel(period_buttons),
            self.drawing,
            Setting("windows.timezone", "Time zone", empty="not given"),
            "Scans",
            Setting("scans.polarity", "Polarity", empty="commonest"),
            Setting("scans.scan_range", "m/z range", empty="commonest"),
            Setting("scans.start", "From", empty="the first scan"),
            Setting("scans.end", "Until", empty="the last scan"),
            Setting("scans.filter", "Filter string", empty="any; sid=20 for CID"),
            Setting("scans.min_tic", "Lowest TIC"),
            Setting("scans.max_tic", "Highest TIC", empty="no limit"),
            Setting("scans.skip_first", "Skip per file"),
            Setting("scans.ms_level", "MS level"),
            "Reading",
            Setting("reading.reader", "RAW reader"),
            Setting("reading.averaging", "Averaging"),
            Setting("reading.thermo_dir", "Thermo's DLLs", empty="the usual folder"),
            button("Find Thermo's DLLs…", self._find_dlls),
        )

    def refresh(self) -> None:
        super().refresh()
        model = self.model
        recipe = model.recipe
        token = (model.files_key, recipe.scans, recipe.windows, recipe.preset, bool(model.results))
        self._timeline_query.ask(token, timeline, model.scope)
        has_periods = recipe.windows.periods or recipe.windows.scan_periods
        self.settings.inputs["windows.length"].setEnabled(not has_periods and not model.read_only)

    # All files

    def _show(self, view: Timeline) -> None:
        selected_paths = set(self.view.files.path[self.files.selected]) if self.view else set()
        self.view = view
        files = view.files
        windows = view.windows
        self._list_files(view, selected=[file for file, path in enumerate(files.path) if path in selected_paths])
        self._look_for_missing_files()
        minutes = Column("Minutes", (windows.end - windows.start) / 60, ".1f")
        self.windows.fill([*window_columns(windows), minutes], tints=np.where(windows.n_scans, "", "grey"))
        self.summary.setText(_summary(view))
        self.plot.draw(_timeline_layers(view), empty="The files' scans will show here.")
        if np.isfinite(files.start).any():
            self._zoom.follow(float(np.nanmin(files.start)), float(np.nanmax(files.end)))
        self._show_selected_file()

    def _list_files(self, view: Timeline, selected: list[int]) -> None:
        files = view.files
        is_missing = np.array([path in self.missing for path in files.path], bool)
        n_missing = int(is_missing.sum())
        self.moved.tell(self._missing_text(n_missing))
        problem = in_window(view.notice) if view.notice else ""
        self.problem.setText(problem[:_LONGEST_PROBLEM])
        self.problem.setVisible(bool(problem) and n_missing < len(files))
        problems = np.where(is_missing, "Not found", files.problem)
        columns = [
            Column("File", [_file_name(path) for path in files.path]),
            Column("Start", files.start, time_text),
            Column("Minutes", (files.end - files.start) / 60, ".1f"),
            Column("Scans", files.n_scans, ",d"),
            Column("Used", files.n_used, ",d", help="The scans that pass the filters"),
            Column("Problem", problems, is_hidden=not any(problems)),
            Column("Kinds of scan", files.kinds),
            Column("Instrument", files.instrument),
            Column("Reader", files.reader),
            Column("Path", files.path),
        ]
        self.files.fill(columns, tints=np.where(problems != "", "red", ""))
        self.files.select(selected or [0])

    # Files that have been moved

    def showEvent(self, event: Any) -> None:
        self._missing_query.forget()
        self._look_for_missing_files()

    def _look_for_missing_files(self) -> None:
        if self.view and len(self.view.files):
            self._missing_query.ask(self.view, absent, self.view.files.path.tolist())

    def _show_missing(self, missing: set[str]) -> None:
        if self.view and missing != self.missing:
            self.missing = missing
            self._list_files(self.view, self.files.selected)

    def _missing_text(self, n_missing: int) -> str:
        if not n_missing:
            return ""
        return sentences(
            f"{counted(n_missing, 'file')} cannot be found.",
            "What was processed is kept." if self.model.results else "",
            "If the folder has moved, choose where it is now.",
        )

    def _relink(self) -> None:
        if folder := ask_folder(self, "The folder where the files are now"):
            self.model.relink(folder, sorted(self.missing))

    # The selected file

    def _show_selected_file(self) -> None:
        file = self.files.current
        if self.view is None or file < 0:
            self._scans_query.forget()
            self._show_scans(None)
            self.plot.draw_over([])
            return
        files = self.view.files
        with_times = [file] if np.isfinite(files.start[file]) else []
        self.plot.draw_over([Spans(files.start[with_times], files.end[with_times], "blue", alpha=0.12)])
        self._scans_query.ask((self.view, file), scans_of, self.model.scope, files.path[file])

    def _show_scans(self, scans: Scans | None) -> None:
        if scans is None or self.view is None:
            self.scans.fill([])
            self.tabs.setTabText(_SCANS_TAB, "Scans")
            return
        name = _file_name(self.view.files.path[self.files.current])[:_LONGEST_NAME_IN_TAB]
        self.tabs.setTabText(_SCANS_TAB, f"Scans of {name}".replace("&", "&&"))
        columns = [
            Column("Scan", scans.number, "d"),
            Column("Time", scans.time, time_text),
            Column("TIC", scans.tic, height_text),
            Column("Injection (ms)", scans.injection_ms, ".1f"),
            Column("Used", np.where(scans.is_used, "yes", "no")),
            Column("Filter string", scans.filter),
        ]
        self.scans.fill(columns, tints=np.where(scans.is_used, "", "grey"))

    # The mouse on the timeline

    def _file_at(self, place: QPointF) -> int:
        if not self.view:
            return -1
        time = self.plot.x_at(place)
        files = np.flatnonzero((self.view.files.start <= time) & (time <= self.view.files.end))
        return int(files[0]) if len(files) else -1

    def _pick_file(self, place: QPointF) -> None:
        self.files.select([self._file_at(place)])
        self._show_selected_file()

    def _describe(self, place: QPointF) -> str:
        if not self.view:
            return ""
        lines = []
        file = self._file_at(place)
        if file >= 0:
            lines.append(_file_name(self.view.files.path[file]))
        time = self.plot.x_at(place)
        starts, ends = self.view.gaps.T
        for length in (ends - starts)[(starts < time) & (time < ends)]:
            lines.append(f"No selected scan for {duration_text(length)}")
        return "\n".join([time_text(time), *lines]) if lines else ""

    def _start_drag(self, start: QPointF) -> Drag | None:
        if self.drawing.isChecked() and self.plot.layers:
            return self.plot.stretch(start, guarded(self._add_period))
        return None

    def _add_period(self, start_s: float, end_s: float) -> None:
        unit_s = 60 if end_s - start_s > _LONG_PERIOD_S else 1
        start = wall_time(round(start_s / unit_s) * unit_s)
        end = wall_time(round(end_s / unit_s) * unit_s)
        periods = sorted([*self.model.recipe.windows.periods, (start, end)])
        self.model.change("adding a period", period_changes(periods))

    # The buttons

    def _add_files(self) -> None:
        if paths := ask_files(self, "Add files", SPECTRA):
            self.model.change_files(add=paths)

    def _add_folder(self) -> None:
        if folder := ask_folder(self, "Add a folder"):
            self.model.change_files(add=[folder])

    def _remove(self) -> None:
        rows = self.files.selected
        if self.view and rows:
            self.model.change_files(remove=[Path(path) for path in self.view.files.path[rows]])

    def _import_periods(self) -> None:
        if path := ask_file(self, "Import periods"):
            self.model.change("importing periods", period_changes(read_periods(path)))

    def _list_windows(self) -> None:
        if not self.view:
            return
        windows = self.view.windows
        if len(windows) > MAX_PERIODS:
            raise InputError(
                "The windows",
                f"there are {len(windows):,} of them, and a list can hold at most {MAX_PERIODS:,} periods",
                "Make the windows longer first.",
                code="window.too_many_periods",
                settings=("windows.length",),
            )
        periods = [(wall_time(start), wall_time(end)) for start, end in zip(windows.start, windows.end, strict=True)]
        self.settings.edit_list("windows.periods", periods)

    def _find_dlls(self) -> None:
        if folder := ask_folder(self, "The folder with ThermoFisher.CommonCore.RawFileReader.dll"):
            self.model.change("choosing Thermo's DLLs", {"reading.thermo_dir": str(folder)})


def _summary(view: Timeline) -> str:
    if not len(view.files):
        return ""
    files = counted(len(view.files), "file")
    if n_unused := int((view.files.n_used == 0).sum()):
        files += f" ({n_unused:,} unused)"
    parts = [files, counted(int(view.files.n_used.sum()), "scan"), counted(len(view.windows), "window")]
    if view.kind:
        parts.append(view.kind)
    return " " + " · ".join(parts)


def _timeline_layers(view: Timeline) -> list[Layer]:
    """Return the total ion current of the selected scans, with the files and the windows as strips above it."""
    files = view.files[np.isfinite(view.files.start)]
    if not len(files):
        return []
    used = files[files.n_used > 0]
    unused = files[files.n_used == 0]
    gap_starts, gap_ends = view.gaps.T
    breaks = np.searchsorted(view.time, gap_starts, "right")
    time = np.insert(view.time, breaks, gap_starts)
    tic = np.insert(view.tic, breaks, np.nan)  # so that the line does not cross a gap
    layers: list[Layer] = []
    if len(time) > 1:
        layers.append(TraceLayer(time, tic, "ink", name="TIC"))
    else:
        layers.append(Dots(time, tic, "ink", name="TIC"))
    layers += _strip(used.start, used.end, "blue", "files", _FILES_STRIP)
    layers += _strip(view.windows.start, view.windows.end, "green", "windows", _WINDOWS_STRIP)
    if len(unused):
        layers.append(Spans(unused.start, unused.end, "grey", name="unused files", shares=_FILES_STRIP, least=2))
    if len(gap_starts):
        layers.append(Spans(gap_starts, gap_ends, "orange", name="gaps", alpha=0.25, shares=_GAPS_STRIP))
    return layers


def _strip(starts: Floats, ends: Floats, shade: str, name: str, shares: tuple[float, float]) -> list[Layer]:
    """Return stretches of time that are dark and light in turn, so that neighbours can be told apart."""
    return [
        Spans(starts[::2], ends[::2], shade, name=name, alpha=0.85, shares=shares, least=2),
        Spans(starts[1::2], ends[1::2], shade, alpha=0.45, shares=shares, least=2),
    ]
