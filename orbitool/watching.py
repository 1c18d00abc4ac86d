"""Live mode: run whenever a file is complete, and keep a CSV up to date."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from orbitool.campaign.live.acquisition import Acquisition
from orbitool.campaign.live.health import Check, arrival_check, health_checks
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import Results
from orbitool.errors import InputError
from orbitool.export.campaign.files import write_export
from orbitool.export.campaign.kinds import Request
from orbitool.runtime.workers import Monitor

RETRY_ROUNDS = 12  # a run that failed is tried again after so many rounds, as a full disk may have been cleared


@dataclass(frozen=True)
class Status:
    results: Results | None
    is_new: bool  # a run has finished in this round
    waiting: list[Path]
    checks: list[Check]


class Watch:
    """Call `round` every few seconds. It raises no InputError: what goes wrong is a check, and is tried again."""

    def __init__(
        self, campaign: Campaign, acquisition: Acquisition, run: Callable[[list[Path]], object], csv: Path | None = None
    ) -> None:
        self._campaign, self._acquisition, self._run = campaign, acquisition, run
        self.csv, self.value = csv, "height"  # of the time series
        self._tried: dict[Path, tuple[int, int]] = {}
        self._run_problem, self._rounds_to_retry = "", 0
        self._judged: tuple[str, list[Check]] = ("", [])
        self._exported: object = None

    def round(self, monitor: Monitor | None = None) -> Status:
        complete, is_new = self._acquisition.poll(), False
        self._rounds_to_retry -= 1
        if not complete.items() <= self._tried.items() or (self._run_problem and self._rounds_to_retry <= 0):
            self._tried, self._run_problem, self._rounds_to_retry = complete, "", RETRY_ROUNDS
            try:
                self._run(sorted(complete))
                is_new = True
            except InputError as error:
                self._run_problem = str(error)
        problems = {"Folder": self._acquisition.problem, "Processing": self._run_problem}
        results = None
        try:
            results = self._campaign.results() if self._campaign.has_results else None
            if results and self._judged[0] != results.key:
                self._judged = results.key, health_checks(results)
            if results and self.csv:
                self._export(results, self.csv, monitor or Monitor())
        except InputError as error:
            # A run that has finished meanwhile clears away what was being read. The next round takes the new one.
            if not results or results.key == self._campaign.folder.manifest().get("results"):
                problems["Results"] = str(error)
        has_files = bool(complete or self._acquisition.waiting)
        checks = [*self._judged[1], arrival_check(results, self._acquisition.quiet_s, has_files)]
        checks += [Check(name, text, True) for name, text in problems.items() if text]
        return Status(results, is_new, self._acquisition.waiting, checks)

    def _export(self, results: Results, csv: Path, monitor: Monitor) -> None:
        settings = self._campaign.recipe().results if self.value != "height" else None
        if self._exported != (wanted := (results.key, csv, self.value, settings)) or not os.path.lexists(csv):
            write_export(self._campaign, "timeseries", csv, Request(value=self.value, monitor=monitor))
            self._exported = wanted
