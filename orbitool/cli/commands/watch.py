"""`orbitool watch`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from orbitool.cli.options import ProjectOutput, read_settings, text_option
from orbitool.cli.report import progress_bar, say, show_notices, show_verdict
from orbitool.cli.run_options import with_run_options
from orbitool.notices import Notice, harm_rank

if TYPE_CHECKING:
    from orbitool.campaign.results import Results
    from orbitool.watching import Status


@with_run_options
def watch(
    inputs: Annotated[list[str], Argument(metavar="FOLDER...", help="Where the instrument writes; or patterns.")],
    output: ProjectOutput,
    csv: Annotated[Path | None, text_option("Keep the time series up to date in this file.", "FILE")] = None,
    **options: Any,
) -> None:
    """As run, and then follow the acquisition.

    Each file is processed once it is complete. Stop with Ctrl+C.
    """
    from orbitool.campaign.live.acquisition import POLL_S, Acquisition
    from orbitool.campaign.project import Campaign
    from orbitool.campaign.settings.options import recipe_with
    from orbitool.export.table import check_suffix
    from orbitool.readers.instruments.files import NoFiles, find_inputs
    from orbitool.runtime.workers import Monitor
    from orbitool.watching import Watch

    for given in inputs:
        with suppress(NoFiles):  # an empty folder may get files later, but a mistyped one is an error
            find_inputs([given])
    options["settings"] = read_settings(options["settings"])
    campaign = Campaign(output)
    recipe = recipe_with(campaign, options)
    with campaign.created_if_successful(), campaign.writing() as writer, suppress(KeyboardInterrupt):
        if csv:
            campaign.refuse_overwriting(csv)
            check_suffix(csv)
        campaign.save_recipe(recipe)

        def process(paths: list[Path]) -> None:
            with progress_bar() as progress:
                monitor = Monitor(progress)
                writer.run(
                    paths, verify=False, workers=options["workers"], scheduler=options["scheduler"], monitor=monitor
                )

        follower = Watch(campaign, Acquisition(inputs), process, csv)
        printer = _StatusPrinter()
        say(f"Following {', '.join(inputs)}. Stop with Ctrl+C.")
        while True:
            printer.show(follower.round())
            time.sleep(POLL_S)


class _StatusPrinter:
    """Says each thing once, when it begins to hold. After a run, it gives all checks and the verdict again."""

    def __init__(self) -> None:
        self._previous: Status | None = None
        self._shown_notices: list[Notice] = []

    def show(self, status: "Status") -> None:
        now = time.strftime("%H:%M:%S")
        if status.is_new and status.results:
            self._show_run(status.results, now)
        self._show_waiting_files(status, now)
        self._show_checks(status, now)
        if status.is_new and status.results:  # a warning is printed only once, so this recalls it after every file
            show_verdict(status.results.notices, before=f"{now} ")
        self._previous = status

    def _show_run(self, results: "Results", now: str) -> None:
        # An incident belongs to this run alone, so it is news even if the run before had the same one.
        show_notices(
            notice for notice in results.notices if notice not in self._shown_notices or notice in results.incidents
        )
        self._shown_notices = results.notices
        last = results.clock.wall(results.files.end.max())
        say(f"{now} Up to {last:%Y-%m-%d %H:%M:%S}. Files: {len(results.files):,}, windows: {len(results.windows):,}.")

    def _show_waiting_files(self, status: "Status", now: str) -> None:
        if self._previous is None:  # at the first look, no file is known to be complete yet
            return
        known = set(self._previous.waiting)
        for path in status.waiting:
            if path not in known:
                say(f"{now} Waiting for {path.name} to be complete.")

    def _show_checks(self, status: "Status", now: str) -> None:
        checks_before = self._previous.checks if self._previous else []
        warned_before = {check.name for check in checks_before if check.is_warning}
        for check in sorted(status.checks, key=lambda check: harm_rank(check.notice)):
            is_new_warning = check.is_warning and check.name not in warned_before
            if status.is_new or is_new_warning:
                prefix = "Warning: " if check.is_warning else ""
                say(f"{now} {prefix}{check.name}: {check.text}")


COMMANDS = {"watch": watch}
