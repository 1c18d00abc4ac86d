"""Live mode: run whenever a file is complete, and keep a CSV file up to date."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from orbitool.campaign.live.acquisition import Acquisition, Stamp
from orbitool.campaign.live.health import Check, arrival_check, health_checks
from orbitool.campaign.project import Campaign
from orbitool.campaign.results import Results
from orbitool.errors import InputError
from orbitool.export.campaign.files import write_export
from orbitool.export.campaign.kinds import Request
from orbitool.notices import Notice
from orbitool.runtime.workers import Monitor

RETRY_ROUNDS = 12  # a run that failed is tried again after so many rounds, as a full disk may have been cleared


@dataclass(frozen=True)
class Status:
    """How things stand after one round."""

    results: Results | None
    is_new: bool  # a run has finished in this round
    waiting: list[Path]  # the files that are still being written
    checks: list[Check]


class Watch:
    """Follows an acquisition. Call `round` every few seconds.

    A round raises no InputError. What goes wrong becomes a check in the status, and is tried again later.
    """

    def __init__(
        self, campaign: Campaign, acquisition: Acquisition, run: Callable[[list[Path]], object], csv: Path | None = None
    ) -> None:
        self.csv = csv  # where the time series is written
        self.value = "height"  # what the time series holds
        self._campaign = campaign
        self._acquisition = acquisition
        self._run = run
        self._files_of_last_run: dict[Path, Stamp] = {}
        self._run_problem: Notice | None = None
        self._rounds_to_retry = 0
        self._health: list[Check] = []
        self._health_key = ""  # of the results that `_health` is about
        self._exported: object = None  # everything that the CSV file depended on when it was last written

    def round(self, monitor: Monitor | None = None) -> Status:
        """Look at the folder once, process what is new, and bring the checks and the CSV file up to date."""
        complete = self._acquisition.poll()
        is_new = self._run_if_due(complete)
        results, results_problem = self._follow_results(monitor or Monitor())

        waiting = self._acquisition.waiting
        arrival = arrival_check(results, self._acquisition.quiet_s, has_files=bool(complete or waiting))
        problems = {"Folder": self._acquisition.problem, "Processing": self._run_problem, "Results": results_problem}
        failures = [Check(name, notice) for name, notice in problems.items() if notice]
        return Status(results=results, is_new=is_new, waiting=waiting, checks=[*self._health, arrival, *failures])

    def _run_if_due(self, complete: dict[Path, Stamp]) -> bool:
        """Run if a file is new or has changed, or if it is time to try again. Return whether a run has finished."""
        self._rounds_to_retry -= 1
        has_new_files = any(self._files_of_last_run.get(path) != stamp for path, stamp in complete.items())
        is_retry_due = self._run_problem is not None and self._rounds_to_retry <= 0
        if not has_new_files and not is_retry_due:
            return False
        self._files_of_last_run = complete
        self._run_problem = None
        self._rounds_to_retry = RETRY_ROUNDS
        try:
            self._run(sorted(complete))
        except InputError as error:
            self._run_problem = error.as_notice()
            return False
        return True

    def _follow_results(self, monitor: Monitor) -> tuple[Results | None, Notice | None]:
        """Check and export the latest results. Return them, and what went wrong, if anything did."""
        results = None
        try:
            if not self._campaign.has_results:
                return None, None
            results = self._campaign.results()
            if self._health_key != results.key:
                self._health = health_checks(results)
                self._health_key = results.key
            if self.csv:
                self._export(results, self.csv, monitor)
        except InputError as error:
            # A run that finishes meanwhile deletes what was being read. That is no problem: the next round reads anew.
            was_replaced = results is not None and results.key != self._campaign.folder.manifest().get("results")
            if not was_replaced:
                return results, error.as_notice()
        return results, None

    def _export(self, results: Results, csv: Path, monitor: Monitor) -> None:
        settings = None if self.value == "height" else self._campaign.recipe().results
        wanted = (results.key, csv, self.value, settings)
        if self._exported != wanted or not os.path.lexists(csv):
            write_export(self._campaign, "timeseries", csv, Request(value=self.value, monitor=monitor))
            self._exported = wanted
