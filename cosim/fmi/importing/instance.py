"""What the FMI versions share of one instance: finding functions, checking their status, moving values."""

import _ctypes
import ctypes
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from ctypes import byref, c_char_p, c_double, c_size_t, c_void_p
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from cosim.core.errors import InputError, RunError, StepRejectedError
from cosim.core.variables import Array
from cosim.fmi.archive import remove_unpacked
from cosim.fmi.binaries import has_helpers
from cosim.fmi.importing.layout import REALS, Field
from cosim.fmi.importing.log import Log
from cosim.fmi.importing.plan import Plan

WARNING, DISCARD, ERROR, FATAL = 1, 2, 3, 4
_FAILURES = {DISCARD: "Discard", ERROR: "Error", FATAL: "Fatal"}


class _Flag(ctypes.c_int):
    """Unlike its base, it can be held weakly."""

    log: Log | None = None
    """That of the instance which gave Fatal. Another may be the first to be called after it."""


_fatal_flags: WeakValueDictionary[tuple[str, str], _Flag] = WeakValueDictionary()


def _fatal_flag(plan: Plan) -> _Flag:
    """The one that the FMU's instances share. Those loaded after a Fatal have fresh libraries, and start anew."""
    flag = _fatal_flags.get(plan.identity)
    if flag is None or flag.value:
        flag = _fatal_flags[plan.identity] = _Flag()
    return flag


class Stepped(NamedTuple):
    event: bool = False
    finished: bool = False
    """The FMU asks to end the simulation."""
    stopped_at: float | None = None
    """The time of an early return."""


class Updated(NamedTuple):
    again: bool = False
    finished: bool = False
    next_time: float = math.inf


def pointer(array: np.ndarray) -> c_void_p:
    """It keeps the array alive."""
    return array.ctypes.data_as(c_void_p)


def references(values: Sequence[int]) -> tuple[c_void_p, c_size_t]:
    return pointer(np.array(values, dtype=np.uint32)), c_size_t(len(values))


class Instance(ABC):
    """Functions go by their FMI 2 names, without the prefix.

    FMPy's own wrappers aren't used: they refuse a library that lacks an optional function.
    """

    prefix: str
    renamed: ClassVar[dict[str, str]] = {}
    types: ClassVar[dict[str, tuple[str, str]]]
    """For a variable's type, the one in its functions' names, and NumPy's."""

    event_happened = False
    """Whether the next update has a cause, which FMI 1 can't tell for itself."""

    def __init__(self, plan: Plan, folder: Path, binary: Path) -> None:
        self.plan, self.folder, self._binary = plan, folder, binary
        self.handle = c_void_p()
        self.log = Log(plan.description, plan.logging, ours=plan.ours)
        self.lines = self.log.lines
        self.logged = ctypes.c_int()
        """Raised with each line, for the compiled calls."""
        self.worst = 0
        """The worst status so far, which decides what may still be called."""
        self.fatal = _fatal_flag(plan)
        """Raised once any instance of the FMU gives Fatal. None may be called after that."""
        self._functions: dict[str, Any] = {}
        try:
            self._library: Any = ctypes.CDLL(str(binary))
        except OSError as error:
            raise InputError(f"the FMU's library can't be loaded: {error}", remedy="Install what it needs.") from None

    def symbol(self, name: str) -> str:
        return self.prefix + self.renamed.get(name, name)

    def has(self, *names: str) -> bool:
        return all(hasattr(self._library, self.symbol(name)) for name in names)

    def function(self, name: str) -> Any:
        self.check_unspoilt()
        if name not in self._functions:
            if not self.has(name):
                raise InputError(f"the FMU's library lacks {self.symbol(name)}", remedy="Export it again.")
            self._functions[name] = self._library[self.symbol(name)]
        return self._functions[name]

    def call(self, name: str, *arguments: object) -> None:
        if (status := self.function(name)(self.handle, *arguments)) > WARNING:
            raise self.failure(name, status)

    def check_unspoilt(self) -> None:
        if self.fatal:
            reason = self.fatal.log.reason() if self.fatal.log else ""
            problem = f"an instance of {self.plan.path.name} gave Fatal{reason}. None may be called again"
            raise RunError(problem, remedy="Check its parameters and inputs.")

    def restore(self, state: c_void_p) -> None:
        """A saved state mends an Error."""
        self.call("SetFMUstate", state)
        self.worst = 0

    def record(self, status: int) -> None:
        self.worst = max(self.worst, status)
        self.fatal.value |= status >= FATAL

    def failure(self, name: str, status: int, *, retry: bool = False) -> RunError:
        """`retry` says that a saved state can mend an Error."""
        self.record(status)
        said = self.log.reason()
        kind = StepRejectedError if status == DISCARD or (retry and status == ERROR) else RunError
        return kind(
            f"{self.symbol(name)} of {self.plan.path.name} gave {_FAILURES.get(status, f'status {status}')}{said}",
            remedy=self.log.remedy("Check its parameters and inputs."),
        )

    def note(self, status: int, text: bytes | None) -> None:
        if self.log.note(status, text):
            self.logged.value = 1
        if status >= ERROR:
            self.fatal.log = self.log

    def create(self, name: str, *arguments: object) -> None:
        function = self.function(name)
        function.restype = c_void_p
        self.handle.value = function(*arguments)
        if not self.handle:
            problem = f"{self.plan.path.name} can't be instantiated{self.log.reason()}"
            raise RunError(problem, remedy=self.log.remedy("Check what it needs to run."))

    def ask_for_warnings(self) -> None:
        """It was instantiated with all of its log on, which may be a trace of every call."""
        if (wanted := self.log.categories()) and self.has("SetDebugLogging"):
            self.call("SetDebugLogging", 0, c_size_t(0), None)
            self.call("SetDebugLogging", 1, c_size_t(len(wanted)), (c_char_p * len(wanted))(*wanted))

    def count(self, size: int) -> tuple[c_size_t, ...]:
        """What follows an array of values among a function's arguments."""
        return ()

    def assign(self, field: Field, values: Sequence[Any]) -> None:
        """Set one variable of any type, without passing through floats."""
        name, dtype = self.types[field.type]
        buffer = pointer(np.array(values, dtype=dtype)) if dtype else (c_char_p * len(values))(*values)
        sizes = [(c_size_t * len(values))(*map(len, values))] if name == "Binary" else []
        self.call(f"Set{name}", *references([field.reference]), *sizes, buffer, *self.count(len(values)))

    def text(self, field: Field) -> bytes:
        value = c_char_p()
        self.call("GetString", *references([field.reference]), byref(value), *self.count(1))
        return value.value or b""

    def derivative(self, unknowns: Sequence[int], knowns: Sequence[int], seed: Array, size: int) -> Array:
        result = np.zeros(size)
        self.call(
            "GetDirectionalDerivative",
            *references(unknowns),
            *references(knowns),
            pointer(seed),
            *self.count(len(seed)),
            pointer(result),
            *self.count(size),
        )
        return result

    def vector(self, name: str, values: Array) -> Array:
        """Call a function that sets or fills one array."""
        if len(values):
            self.call(name, pointer(values), c_size_t(len(values)))
        return values

    def free_state(self, state: c_void_p) -> None:
        if state and not self.fatal and self.has("FreeFMUstate"):
            self.function("FreeFMUstate")(self.handle, byref(state))

    def release(self, states: Sequence[c_void_p], *, running: bool) -> None:
        """After Fatal the standard allows no call at all, and after Error none but freeing."""
        if self.handle:
            for state in states:
                self.free_state(state)
            if running and not self.fatal and self.worst < ERROR and self.has("Terminate"):
                self.record(self.function("Terminate")(self.handle))
            if not self.fatal and self.has("FreeInstance"):
                self.function("FreeInstance")(self.handle)
        self.handle.value = None

    def unload(self) -> None:
        """For good, once it is released. Only Windows needs this, as it can't delete a library that is loaded."""
        if sys.platform == "win32" and self._library and not self.fatal:
            library, self._library = self._library, None
            self._functions.clear()
            with suppress(OSError):
                _ctypes.FreeLibrary(library._handle)

    def remove_files(self) -> None:
        """A study opens thousands of instances. But later ones may share this one's helper libraries, and need them."""
        self.unload()
        if not has_helpers(self._binary):
            remove_unpacked(self.folder)

    @abstractmethod
    def instantiate(self) -> None: ...

    def set_up(self, t: float, stop: float | None) -> None:  # noqa: B027
        """What comes before any value is set."""

    @abstractmethod
    def enter_initialisation(self, t: float, stop: float | None) -> None: ...

    @abstractmethod
    def step(self, t: float, h: float, *, final: bool) -> int:
        """Give the status; `stepped` tells the rest. `final` promises that no state from before `t` is restored."""

    def stepped(self, status: int) -> Stepped:
        return Stepped()

    def update(self) -> Updated:
        """One round of the event iteration, where the version has events."""
        return Updated()

    def complete_step(self) -> Stepped:
        """For Model Exchange."""
        event, finished = ctypes.c_int(), ctypes.c_int()
        if self.has("CompletedIntegratorStep"):
            self.call("CompletedIntegratorStep", 1, byref(event), byref(finished))
        return Stepped(bool(event), bool(finished))


def accuracy(plan: Plan) -> tuple[bool, c_double]:
    """Whether there is a tolerance, and the tolerance."""
    return plan.tolerance is not None, c_double(plan.tolerance or 0.0)


def experiment(t: float, stop: float | None) -> tuple[object, ...]:
    """The start, whether there is a stop, and the stop."""
    return c_double(t), stop is not None, c_double(stop or 0.0)


class _Group(NamedTuple):
    """The variables of one type."""

    slots: np.ndarray
    values: np.ndarray
    boolean: bool
    whole: bool
    write: Callable[[], None]
    read: Callable[[], None]


class Ports:
    """Moves some variables between the FMU and their slots in a buffer, in one call for each type."""

    def __init__(self, instance: Instance, fields: Sequence[Field]) -> None:
        self._groups: list[_Group] = []
        for kind in dict.fromkeys(field.type for field in fields):
            name, dtype = instance.types[kind]
            alike = [field for field in fields if field.type == kind]
            slots = np.array([slot for field in alike for slot in field.slots], dtype=np.intp)
            values = np.zeros(len(slots), dtype=dtype)
            arguments = *references([field.reference for field in alike]), pointer(values), *instance.count(len(slots))
            write, read = (partial(instance.call, verb + name, *arguments) for verb in ("Set", "Get"))
            self._groups.append(_Group(slots, values, kind == "Boolean", kind not in REALS, write, read))

    def write(self, buffer: Array) -> None:
        for slots, values, boolean, whole, write, _ in self._groups:
            if boolean:
                values[:] = np.abs(buffer[slots]) > 0.5
            elif whole:
                limits = np.iinfo(values.dtype)
                values[:] = [min(max(round(each), limits.min), limits.max) for each in np.nan_to_num(buffer[slots])]
            else:
                values[:] = buffer[slots]
            write()

    def read(self, buffer: Array) -> None:
        for slots, values, boolean, _, _, read in self._groups:
            read()
            buffer[slots] = values != 0 if boolean else values
