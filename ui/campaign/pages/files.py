"""Step 1: the files, their scans in time, and the windows."""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PyQt6.QtCore import QPointF

from orbitool.campaign.settings.options import period_changes
from orbitool.campaign.settings.recipe import MAX_PERIODS
from orbitool.campaign.views.timeline import Scans, Timeline, scans_of, timeline
from orbitool.chemistry.presets import load_preset, preset_names
from orbitool.errors import InputError
from orbitool.notices import counted
from orbitool.readers.tables.lists import read_periods

from ...common.feedback import guarded, reworded
from ...common.jobs import Query
from ...common.keys import action
from ...plots.layers import Dots, Layer, Spans, TraceLayer
from ...plots.plot import Drag, Plot
from ...tasks import absent
from ...widgets.basics import Line, button, check, column, label, panel, row, split, tabs
from ...widgets.dialogs import SPECTRA, ask_file, ask_files, ask_folder
from ...widgets.form import Setting
from ...widgets.status import Banner
from ...widgets.table import Column, TableWidget
from ...widgets.values import duration_text, height_text, time_text, wall_time
from ..model import CampaignModel
from ..page import CampaignPage
from ..parts.spectra import window_columns
from ..parts.time_zoom import TimeZoom

_EMPTY = "Drop files or a folder anywhere on this window."


class FilesPage(CampaignPage):
    def __init__(self, model: CampaignModel) -> None:
        super().__init__(model)
        self.view: Timeline | None = None
        self._timeline, self._scans = model.query(self._show, self.clear), model.query(self._show_scans)
        self.plot = Plot("Timeline", "Instrument's clock", "Total ion current (a.u.)", dates=True, log=False)
        self.plot.headroom = 0.3
        self.plot.hover_text, self.plot.start_drag = self._describe, self._start_drag
        self.plot.clicked.connect(self._pick_file)
        self.files, self.windows = TableWidget("files", _EMPTY), TableWidget("windows")
        self.scans = TableWidget("scans", "Select a file to see its scans.")
        self.files.picked.connect(self._on_file)
        self.files.doubleClicked.connect(lambda: self.tabs.setCurrentIndex(1))
        remove = action(self.files, "Remove from the project", self._remove, "Del", local=True)
        self.files.menu_actions = [remove]
        self.tabs = tabs(("Files", self.files), ("Scans", self.scans), ("Windows", self.windows))
        self.summary, self.problem = Line(), label(role="problem", wrap=True)
        self.missing: set[str] = set()
        self.moved = Banner("alert", ("Relink…", self._relink))
        self._missing, self._zoom = Query(model.workers.scout, self._show_missing), TimeZoom(self.plot)
        self.problem.hide()
        self.drawing = check("Drag on the timeline to add periods", lambda: None)
        presets = {"detect": "auto"} | {load_preset(name).title: name for name in preset_names()}
        self.settings = self.form(
            Setting("preset", "Chemistry", choices=presets),
            "Windows",
            Setting("windows.length", "Length"),
            Setting("windows.periods", "Periods", columns=("Start time", "End time")),
            Setting("windows.scan_periods", "Scan periods", columns=("Start num", "End num")),
            panel(
                row(
                    button("Import periods…", self._import_periods, "A table of start and end times, or scan numbers."),
                    button("List these…", self._list_windows, "Start a list of periods from the present windows."),
                )
            ),
            self.drawing,
            Setting("windows.timezone", "Time zone", "not given"),
            "Scans",
            Setting("scans.polarity", "Polarity", "commonest"),
            Setting("scans.scan_range", "m/z range", "commonest"),
            Setting("scans.start", "From", "the first scan"),
            Setting("scans.end", "Until", "the last scan"),
            Setting("scans.filter", "Filter string", "any; sid=20 for CID"),
            Setting("scans.min_tic", "Lowest TIC"),
            Setting("scans.max_tic", "Highest TIC", "no limit"),
            Setting("scans.skip_first", "Skip per file"),
            Setting("scans.ms_level", "MS level"),
            "Reading",
            Setting("reading.reader", "RAW reader"),
            Setting("reading.averaging", "Averaging"),
            Setting("reading.thermo_dir", "Thermo's DLLs", "the usual folder"),
            button("Find Thermo's DLLs…", self._find_dlls),
        )
        tools = row(
            button("Add files…", lambda: self._add(ask_files(self, "Add files", SPECTRA))),
            button(
                "Add a folder…", lambda: self._add([folder] if (folder := ask_folder(self, "Add a folder")) else [])
            ),
            button("Remove", remove.trigger, "Take the selected files out of the project. They stay on the disk."),
            (self.summary, 1),
        )
        body = split("files", (self.plot, 4), (self.tabs, 6), down=True)
        self.setLayout(row((column(tools, self.moved, self.problem, (body, 1)), 1), self.settings))
        self.focus_on(self.files)

    def refresh(self) -> None:
        super().refresh()
        model, recipe = self.model, self.model.recipe
        token = (model.catalogue_key, recipe.scans, recipe.windows, recipe.preset, bool(model.results))
        self._timeline.ask(token, timeline, model.scope)
        has_periods = recipe.windows.periods or recipe.windows.scan_periods
        self.settings.inputs["windows.length"].setEnabled(not has_periods and not model.read_only)

    def showEvent(self, event: Any) -> None:
        self._missing.forget()
        self._look_for_files()

    def _look_for_files(self) -> None:
        if self.view and len(self.view.files):
            self._missing.ask(self.view, absent, self.view.files.path.tolist())

    def _show_missing(self, missing: set[str]) -> None:
        if self.view and missing != self.missing:
            self.missing = missing
            self._list_files(self.view, self.files.selected)

    def _list_files(self, view: Timeline, selected: list[int]) -> None:
        files = view.files
        is_missing = np.array([path in self.missing for path in files.path], bool)
        problems = np.where(is_missing, "Not found", [reworded(text) for text in files.problem])
        count, kept = int(is_missing.sum()), " What was processed is kept." * bool(self.model.results)
        text = f"{counted(count, 'file')} cannot be found.{kept} If the folder has moved, choose where it is now."
        self.moved.tell(text * bool(count))
        self.problem.setText(reworded(view.problem)[:600])
        self.problem.setVisible(bool(view.problem) and count < len(files))
        self.files.fill(
            [
                Column("File", [PureWindowsPath(path).name for path in files.path]),
                Column("Start", files.start, time_text),
                Column("Minutes", (files.end - files.start) / 60, ".1f"),
                Column("Scans", files.n_scans, ",d"),
                Column("Used", files.n_used, ",d", "The scans that pass the filters"),
                Column("Problem", problems, is_hidden=not any(problems)),
                Column("Kinds of scan", files.kinds),
                Column("Instrument", files.instrument),
                Column("Reader", files.reader),
                Column("Path", files.path),
            ],
            np.where(problems != "", "red", ""),
        )
        self.files.select(selected or [0])

    def _show(self, view: Timeline) -> None:
        chosen = set(self.view.files.path[self.files.selected]) if self.view else set()
        self.view, files, windows = view, view.files, view.windows
        self._list_files(view, [row for row, path in enumerate(files.path) if path in chosen])
        self._look_for_files()
        self.windows.fill(
            [
                *window_columns(windows),
                Column("Minutes", (windows.end - windows.start) / 60, ".1f"),
            ],
            np.where(windows.n_scans, "", "grey"),
        )
        unused = int((files.n_used == 0).sum())
        counts = [counted(len(files), "file") + f" ({unused:,} unused)" * bool(unused)]
        counts += [counted(int(files.n_used.sum()), "scan"), counted(len(windows), "window"), view.kind]
        self.summary.setText(" " + " · ".join(filter(None, counts)) if len(files) else "")
        self._draw(view)
        if np.isfinite(files.start).any():
            self._zoom.follow(float(np.nanmin(files.start)), float(np.nanmax(files.end)))
        self._on_file()

    def _draw(self, view: Timeline) -> None:
        files, windows = view.files[np.isfinite(view.files.start)], view.windows
        used, breaks = files[files.n_used > 0], np.searchsorted(view.time, view.gaps[:, 0], "right")
        time, tic = np.insert(view.time, breaks, view.gaps[:, 0]), np.insert(view.tic, breaks, np.nan)
        layers: list[Layer] = [(TraceLayer if len(time) > 1 else Dots)(time, tic, "ink", name="TIC")]
        for table, name, shade, shares in (
            (used, "files", "blue", (0.92, 0.98)),
            (windows, "windows", "green", (0.84, 0.9)),
        ):
            for odd in (0, 1):
                starts, ends = table.start[odd::2], table.end[odd::2]
                layers.append(
                    Spans(starts, ends, shade, name=name * (not odd), alpha=0.85 - 0.4 * odd, shares=shares, least=2)
                )
        if len(unused := files[files.n_used == 0]):
            layers.append(Spans(unused.start, unused.end, "grey", name="unused files", shares=(0.92, 0.98), least=2))
        if len(view.gaps):
            layers.append(Spans(view.gaps[:, 0], view.gaps[:, 1], "orange", name="gaps", alpha=0.25, shares=(0, 0.82)))
        self.plot.draw(layers if len(files) else [], empty="The files' scans will show here.")

    def _on_file(self) -> None:
        if self.view is None or (chosen := self.files.current) < 0:
            self._scans.forget()
            self._show_scans(None)
            self.plot.draw_over([])
            return
        files, model = self.view.files, self.model
        shown = files[[chosen]] if np.isfinite(files.start[chosen]) else files[:0]
        self.plot.draw_over([Spans(shown.start, shown.end, "blue", alpha=0.12)])
        self._scans.ask((self.view, chosen), scans_of, model.scope, files.path[chosen])

    def _show_scans(self, scans: Scans | None) -> None:
        if scans is None or self.view is None:
            self.scans.fill([])
            self.tabs.setTabText(1, "Scans")
            return
        name = PureWindowsPath(self.view.files.path[self.files.current]).name
        self.tabs.setTabText(1, f"Scans of {name[:40]}".replace("&", "&&"))
        self.scans.fill(
            [
                Column("Scan", scans.number, "d"),
                Column("Time", scans.time, time_text),
                Column("TIC", scans.tic, height_text),
                Column("Injection (ms)", scans.injection_ms, ".1f"),
                Column("Used", np.where(scans.is_used, "yes", "no")),
                Column("Filter string", scans.filter),
            ],
            np.where(scans.is_used, "", "grey"),
        )

    def _file_at(self, place: QPointF) -> int:
        time, files = self.plot.x_at(place), self.view and self.view.files
        return int(next(iter(np.flatnonzero((files.start <= time) & (time <= files.end))), -1)) if files else -1

    def _pick_file(self, place: QPointF) -> None:
        self.files.select([self._file_at(place)])
        self._on_file()

    def _describe(self, place: QPointF) -> str:
        time, file = self.plot.x_at(place), self._file_at(place)
        if not self.view:
            return ""
        gaps = self.view.gaps[(self.view.gaps[:, 0] < time) & (time < self.view.gaps[:, 1])]
        lines = [PureWindowsPath(self.view.files.path[file]).name] if file >= 0 else []
        lines += [f"No selected scan for {duration_text(end - start)}" for start, end in gaps]
        return "\n".join([time_text(time), *lines]) if lines else ""

    def _start_drag(self, start: QPointF) -> Drag | None:
        def add(low: float, high: float) -> None:
            unit = 60 if high - low > 600 else 1
            period = (wall_time(round(low / unit) * unit), wall_time(round(high / unit) * unit))
            self.model.change("adding a period", period_changes(sorted([*self.model.recipe.windows.periods, period])))

        return self.plot.stretch(start, guarded(add)) if self.drawing.isChecked() and self.plot.layers else None

    def _add(self, paths: list[Path]) -> None:
        if paths:
            self.model.change_files(add=paths)

    def _relink(self) -> None:
        if folder := ask_folder(self, "The folder where the files are now"):
            self.model.relink(folder, sorted(self.missing))

    def _remove(self) -> None:
        if self.view and (rows := self.files.selected):
            self.model.change_files(remove=[Path(path) for path in self.view.files.path[rows]])

    def _import_periods(self) -> None:
        if path := ask_file(self, "Import periods"):
            self.model.change("importing periods", period_changes(read_periods(path)))

    def _list_windows(self) -> None:
        if self.view:
            if len(windows := self.view.windows) > MAX_PERIODS:
                raise InputError("The windows", f"a list holds at most {MAX_PERIODS:,}", "Make them longer first.")
            edges = zip(windows.start, windows.end, strict=True)
            self.settings.edit_list("windows.periods", [(wall_time(start), wall_time(end)) for start, end in edges])

    def _find_dlls(self) -> None:
        if folder := ask_folder(self, "The folder with ThermoFisher.CommonCore.RawFileReader.dll"):
            self.model.change("choosing Thermo's DLLs", {"reading.thermo_dir": str(folder)})
