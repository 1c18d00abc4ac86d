"""What the steps need around them: keys for their results, workers, and what is left of the run before.

Each result is stored under a key, which is a hash of everything that the result depends on. So nothing keeps track of
what is stale: a step computes a result if no file has its key. That also lets a killed run resume.
"""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from orbitool.campaign.record import ListOrigin, RunRecord, UsedFiles
from orbitool.campaign.settings.recipe import Recipe
from orbitool.chemistry.presets import load_preset, preset_names
from orbitool.notices import Notice
from orbitool.runtime.versions import StepVersion
from orbitool.runtime.workers import Workers
from orbitool.store.folder import Folder, key_of

Inputs = ParamSpec("Inputs")
Task = TypeVar("Task")
Result = TypeVar("Result")

# Starting a process takes about a second. Less work than this is done sooner in threads.
_SCANS_FOR_PROCESSES = 2500
_FILES_FOR_PROCESSES = 1000
_WINDOWS_FOR_PROCESSES = 400
_REFITS_FOR_PROCESSES = 3000


class Workload(NamedTuple):
    """How much a step has to do."""

    scans: int = 0  # to average
    files: int = 0  # to calibrate
    windows: int = 0  # to fit whole
    refits: int = 0  # windows in which a few ions are fitted again

    @property
    def needs_processes(self) -> bool:
        return (
            self.scans > _SCANS_FOR_PROCESSES
            or self.files > _FILES_FOR_PROCESSES
            or self.windows > _WINDOWS_FOR_PROCESSES
            or self.refits > _REFITS_FOR_PROCESSES
        )


@dataclass
class Run:
    """One pass through the steps."""

    folder: Folder
    workers: Workers
    previous: RunRecord | None  # the last finished run, if it can be read
    versions: Mapping[str, int]  # of all steps
    rebuild: bool = False  # build the mass list from all files again
    recompute: bool = False  # compute every step after averaging again
    notices: list[Notice] = field(default_factory=list)

    def step(
        self,
        function: Callable[Concatenate["Run", Inputs], tuple[Result, list[Notice]]],
        *inputs: Inputs.args,
        **named_inputs: Inputs.kwargs,
    ) -> Result:
        """Do one step. Keep its notices, and return its result."""
        result, notices = function(self, *inputs, **named_inputs)
        self.notices += notices
        return result

    @cached_property
    def recompute_mark(self) -> str:
        """A part of each key after averaging. A new mark makes all those results stale, and later runs keep it."""
        if self.recompute:
            return uuid.uuid4().hex
        return self.previous.recompute_mark if self.previous else ""

    def key(self, stage: str, step: StepVersion, *inputs: Any) -> str:
        """Return the key of what a step makes of these inputs. `stage` is its folder in the store."""
        return key_of(stage, step.numbers(), self.recompute_mark, *inputs)

    def is_stored(self, key: str) -> bool:
        return self.folder.has(key)

    def map(
        self, title: str, function: Callable[[Task], Result], tasks: Sequence[Task], workload: Workload
    ) -> Iterator[Result]:
        """Share tasks among the workers, and yield their results in order. `title` names the progress."""
        return self.workers.results(title, function, tasks, processes=workload.needs_processes)

    def reused_run(self, recipe: Recipe, files: UsedFiles) -> RunRecord | None:
        """Return the previous run if nothing but new files has come since.

        Its preset, peak shape and found ions then stand, so that the past of a time series does not change.
        """
        previous = self.previous
        if self.rebuild or previous is None or not len(previous.found_ions):
            return None
        if previous.preset not in preset_names():
            return None
        origin = previous.list_origin
        has_same_settings = origin.settings_key == self.list_origin(recipe, previous.preset, files).settings_key
        has_all_files = set(origin.files) <= set(files.identity)
        return previous if has_same_settings and has_all_files else None

    def list_origin(self, recipe: Recipe, preset: str, files: UsedFiles) -> ListOrigin:
        """Describe what a mass list would be built from now."""
        settings = recipe.of_run()
        # These settings do not change which ions are found.
        del settings["mass_list"]["ions"]
        del settings["mass_list"]["extend"]
        del settings["reading"]["thermo_dir"]
        inputs = (settings, recipe.builds_mass_list, load_preset(preset))
        return ListOrigin(key_of("origin", self.versions, self.recompute_mark, *inputs), files.identity.tolist())
