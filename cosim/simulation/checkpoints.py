"""Saving a run as it goes, and going on from the last save."""

import hashlib
import math
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from time import monotonic, perf_counter
from typing import Any

import msgspec
import numpy as np

from cosim.core.encoding import json_bytes, legible
from cosim.core.errors import InputError
from cosim.core.packing import pack, unpack
from cosim.core.paths import user_path
from cosim.core.time import to_seconds
from cosim.fmi.unpacked import is_unpacked, lasting_name
from cosim.master.saved import at_rest, load_master, save_master
from cosim.results import Recorder
from cosim.results.folder import CHECKPOINT, write_whole
from cosim.scenario.scenario import Scenario
from cosim.simulation.simulation import Simulation

FORMAT = 1
_FIRST_AFTER, _LEAST_APART = 1.0, 2.0
"""For checkpoints that nobody asked for, in seconds of the clock."""
_COST_SHARE = 0.02
"""The most of a run's time that those may take."""
_COST_PER_SIGNAL = 5e-6
"""About what the first will take, in seconds."""
_FREE_KEYS = ("threads", "stop", "checkpoint", "realtime", "speed", "overrun", "watch")
"""The keys of `[run]` that may differ on resuming."""
_FILE_KEYS = ("network", "dynamics", "fmu", "dll", "python", "model", "file")


class _Version(msgspec.Struct):
    format: int


class _File(_Version):
    digest: str
    state: bytes


class Checkpoints:
    """A run's checkpoints. Saving one changes no number.

    With `[run] checkpoint` they are required, at that interval of simulated time. Otherwise a run that writes to a
    folder saves one every few seconds, if its components can and it is not paced.
    """

    def __init__(self, scenario: Scenario, folder: Path | None) -> None:
        self._scenario, self._path = scenario, folder and folder.absolute() / CHECKPOINT
        self.interval = scenario.document.run.checkpoint
        self.latest: dict[str, Any] | None = None
        self._due_time = 0.0 if self.interval else math.inf
        unasked = folder and not (self.interval or scenario.document.run.paced)
        self._due_clock = monotonic() + _FIRST_AFTER if unasked else math.inf
        self._start = np.zeros(0)
        self.first_release = False
        """Whether version 0.1.0 began the run."""
        self.saving_seconds = 0.0
        """The time spent on checkpoints, without the recorder's writing of rows."""

    def as_begun(self) -> Scenario:
        """The scenario with the models that the latest checkpoint has. Version 0.1.0 left out step-up transformers."""
        if self.latest and self._scenario.document.case and not self.latest.get("step_ups"):
            return self._scenario.changed({"case.step_ups": False})
        return self._scenario

    def begin(self, simulation: Simulation) -> None:
        """Take up the latest checkpoint, if there is one. The simulation must be fresh."""
        self._start = simulation.master.access.probe([each.name for each in simulation.recorded])()
        self._due_clock += len(simulation.master.wiring.signals) * _COST_PER_SIGNAL / _COST_SHARE
        if self.latest is None:
            if self.interval:
                with self._scenario.origin.reading("run", "checkpoint"):
                    save_master(simulation.master)
            return
        self._refuse_changes(self.latest, simulation)
        self._start = self.latest["start"]
        log = simulation.master.log
        at_start = [each for each in log if each.warning]
        load_master(simulation.master, self.latest["master"])
        if self.first_release:  # It made fewer checks, and its log has replaced ours.
            log[:0] = [each for each in at_start if each not in log]
        reached, stop = to_seconds(simulation.master.now), self._scenario.document.run.stop
        if reached > stop and not math.isclose(reached, stop):
            raise InputError(
                f"the checkpoint is at {reached:g} s, after this stop",
                where=self._scenario.origin.where("run", "stop"),
                remedy="Stop later, or run without --resume.",
            )
        if simulation.judge:
            simulation.judge.resume(self.latest, reached)

    def offer(self, simulation: Simulation, recorder: Recorder, *, last: bool = False) -> None:
        """Save, if it is time and the master stands between two steps."""
        master, judge = simulation.master, simulation.judge
        now = to_seconds(master.now)
        due = now >= self._due_time or (last and self.interval) or monotonic() > self._due_clock
        if not (due and at_rest(master)) or simulation.stopped:
            return
        started, written = perf_counter(), recorder.writing_seconds
        try:
            saved = save_master(master)
        except InputError:
            if self.interval:
                raise
            self._due_clock = math.inf
            return
        state = pack(
            {
                "scenario": self._fingerprint,
                "files": self._file_digests,
                "start": self._start,
                "step_ups": bool((case := simulation.scenario.document.case) and case.step_ups),
                "first_release": self.first_release,
                "master": saved,
                **(judge.save() if judge else {"watch": None}),
                "recorded": recorder.mark(),
            }
        )
        if self._path:
            write_whole(self._path, [msgspec.msgpack.encode(_File(FORMAT, hashlib.sha256(state).hexdigest(), state))])
        spent = perf_counter() - started
        self.saving_seconds += spent - (recorder.writing_seconds - written)
        if self.interval:
            self.latest, self._due_time = unpack(state), (now // self.interval + 1) * self.interval
        else:
            self._due_clock = monotonic() + max(_LEAST_APART, spent / _COST_SHARE)

    def finish(self, simulation: Simulation, recorder: Recorder) -> None:
        """A checkpoint that was asked for stays, so that the run can be taken further."""
        self.offer(simulation, recorder, last=True)
        if self._path and not self.interval:
            self._path.unlink(missing_ok=True)

    def give_up(self) -> None:
        """A component's saved states are wrong, so none may be resumed from."""
        self.latest = self.interval = None
        self._due_time = self._due_clock = math.inf
        if self._path:
            self._path.unlink(missing_ok=True)

    def read(self) -> None:
        """Make the folder's checkpoint the `latest`, for `begin` to take up."""
        if self._path is None or not self._path.is_file():
            raise InputError(
                "there is no checkpoint to resume from",
                where=str(self._path.parent if self._path else ""),
                remedy="Give the folder of the interrupted run with --out. A run leaves none if it finished, was "
                "paced, lasted under a second, or has a component that can't save its state; `checkpoint` in [run] "
                "makes sure of one.",
            )
        damaged = InputError("this checkpoint is damaged", where=str(self._path), remedy="Run without --resume.")
        try:
            data = self._path.read_bytes()
            # The version comes first, because a newer file may differ in any other field.
            if (version := msgspec.msgpack.decode(data, type=_Version).format) > FORMAT:
                problem = f"this checkpoint has format {version}, and this version of gridcosim reads up to {FORMAT}"
                raise InputError(problem, where=str(self._path), remedy="Upgrade gridcosim.")
            file = msgspec.msgpack.decode(data, type=_File)
        except (OSError, msgspec.DecodeError):
            raise damaged from None
        if hashlib.sha256(file.state).hexdigest() != file.digest:
            raise damaged
        self.latest = saved = unpack(file.state)
        self.first_release = saved.get("first_release", "step_ups" not in saved)
        if self.first_release:
            self._scenario = _from_zero(self._scenario)
            self._rename_unpacked(saved)

    def _rename_unpacked(self, saved: dict[str, Any]) -> None:
        """Version 0.1.0 named the FMUs of an SSP by the temporary folder of its own run."""
        then = {}
        for name in _file_names(self._scenario.data):
            if is_unpacked(Path(name)):
                ending = "/" + _lasting(name).rpartition(", ")[2]
                if found := [each for each in saved["files"] if each.replace("\\", "/").endswith(ending)]:
                    then[name] = min(found, key=len)
        if then and saved["scenario"] == self._digest(lambda name: then.get(name, name)):
            now = {old: _lasting(name) for name, old in then.items()}
            saved["scenario"] = self._fingerprint
            saved["files"] = {now.get(name, name): digest for name, digest in saved["files"].items()}

    def _refuse_changes(self, saved: dict[str, Any], simulation: Simulation) -> None:
        start = saved["start"]
        same_start = start.shape == self._start.shape and np.allclose(
            start, self._start, rtol=1e-6, atol=1e-6, equal_nan=True
        )
        edited = [name for name, digest in saved["files"].items() if self._file_digests.get(name) != digest]
        if saved["scenario"] != self._fingerprint:
            what = "the scenario"
        elif edited:
            what = f"the file {edited[0]}"
        elif not same_start and self.first_release and start.shape == self._start.shape:
            simulation.plan.warnings.append(
                "the run began in version 0.1.0 from another start: its case has changed, or a model has been corrected"
            )
            return
        elif not same_start:
            what = "the system's state at the start"
        else:
            return
        raise InputError(
            f"{what} has changed since this checkpoint",
            where=str(self._path),
            remedy="Undo the change (only run.stop, run.checkpoint, run.threads, run.watch and pacing may differ), "
            "or run without --resume.",
        )

    @cached_property
    def _fingerprint(self) -> str:
        return self._digest(_lasting)

    def _digest(self, fmu_name: Callable[[str], str]) -> str:
        data = self._scenario.changed({f"run.{key}": None for key in _FREE_KEYS}).data
        for table in data.get("component", {}).values():
            if "fmu" in table:
                table["fmu"] = fmu_name(table["fmu"])
        return hashlib.sha256(json_bytes(data, order="sorted", enc_hook=str)).hexdigest()

    @cached_property
    def _file_digests(self) -> dict[str, str]:
        """Of the files that the scenario names. An edit of an inertia or a gain doesn't show in the start."""
        digests = {}
        for name in _file_names(self._scenario.data):
            path = user_path(name, self._scenario.origin.folder)
            if os.path.isfile(path) and os.access(path, os.R_OK):
                with path.open("rb") as file:
                    digests[legible(_lasting(name))] = hashlib.file_digest(file, "sha256").hexdigest()
        return digests


def _from_zero(scenario: Scenario) -> Scenario:
    """Version 0.1.0 ran a lone FMU or an SSP from 0 s, for as long as its default experiment lasts."""
    file, run = scenario.origin.file, scenario.document.run
    if "start" not in scenario.data.get("run", {}) or file.path.suffix.lower() not in (".fmu", ".ssp", ".ssd"):
        return scenario
    suggested = Scenario(file.path).document.run
    stop = suggested.stop - suggested.start if run.stop == suggested.stop else run.stop
    return scenario.changed({"run.start": None, "run.stop": stop})


def _lasting(name: str) -> str:
    """The FMUs of an SSP are unpacked to another folder in each run."""
    return lasting_name(Path(name)) if is_unpacked(Path(name)) else name


def _file_names(data: object, key: str = "") -> Iterator[str]:
    """The values in a scenario's data that may name a file to be read."""
    if isinstance(data, dict):
        for inner_key, value in data.items():
            yield from _file_names(value, inner_key)
    elif isinstance(data, list):
        for value in data:
            yield from _file_names(value, key)
    elif key in _FILE_KEYS and isinstance(data, str | Path):
        source = str(data).rpartition(":")[0]
        yield source if source.lower().endswith(".py") else str(data)
