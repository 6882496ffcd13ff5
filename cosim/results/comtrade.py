"""A result as a COMTRADE record (IEEE C37.111-1999): a .cfg file and a .dat file."""

import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np

from cosim.core.errors import InputError
from cosim.core.variables import Array

from .folder import write_error, write_whole
from .signals import SAME_INSTANT, Signals

_FULL_SCALE = 32767
_MISSING_BINARY, _MISSING_ASCII = -32768, 99999
_MOST_VALUES = 10**8
_BLOCK = 2**14
_EPOCH = datetime(2000, 1, 1)
_SPELLED = str.maketrans({"μ": "u", "Ω": "ohm", "°": "deg"})


class _Analog(msgspec.Struct, frozen=True):
    """A channel of integers, each standing for `step * count + offset`."""

    name: str
    unit: str
    phase: str
    step: float
    offset: float
    counts: np.ndarray

    @classmethod
    def of(cls, name: str, unit: str, values: Array, phase: str = "") -> "_Analog":
        known = np.isfinite(values)
        low, high = (float(values[known].min()), float(values[known].max())) if known.any() else (0.0, 0.0)
        # A waveform gets no offset, so that a dead bus plays as exactly zero.
        offset = 0.0 if phase else low / 2 + high / 2
        step = max(high - offset, offset - low) / _FULL_SCALE or 1.0
        counts = np.clip(np.rint((values - offset) / step), -_FULL_SCALE, _FULL_SCALE)
        return cls(name, unit, phase, step, offset, np.where(known, counts, _MISSING_BINARY).astype(np.int16))

    def line(self, number: int) -> str:
        names = f"{_field(self.name)},{self.phase},,{_field(self.unit, 32) or 'NONE'}"
        side = "S" if self.phase else "P"
        return f"{number},{names},{self.step!r},{self.offset!r},0,{-_FULL_SCALE},{_FULL_SCALE},1,1,{side}"


def write_comtrade(
    result: Signals,
    path: Path,
    *,
    signals: Sequence[str] | None,
    status: Sequence[str],
    waveforms: Sequence[int],
    rate: float | None,
    volts: float,
    frequency: float | None,
    binary: bool,
    overwrite: bool,
) -> tuple[Path, Path]:
    """See `Result.write_comtrade`."""
    cfg, dat = _files(path, overwrite)
    for name, value in {"rate": rate, "volts": volts, "frequency": frequency}.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} can't be {value:g}", remedy="Give a number above 0.")
    frequency = frequency or result.summary.frequency or 0.0
    rate = rate or (80 * frequency if waveforms else 1000.0)
    if waveforms and not frequency:
        raise InputError("these results don't give the grid's frequency", remedy="Give the frequency, in Hz.")
    if waveforms and rate < 4 * frequency:
        remedy = f"Give a rate of at least {4 * frequency:g}."
        raise InputError(f"{rate:g} samples a second can't show a wave of {frequency:g} Hz", remedy=remedy)
    if every := result.summary.record_every:
        _refuse_samples_between_rows(rate, every)
    flags = result.matching(status)
    if signals is None:
        names = [] if waveforms else [name for name in result.names if name not in flags]
    else:
        names = result.matching(signals)
    sampler = _Sampler(result.time, rate, len(names) + len(flags) + 3 * len(waveforms))
    if every and sampler.between_rows:
        raise InputError(
            f"this run was recorded every {every:g} s, and its steps did not all end on those instants",
            remedy="Run it again without run.record_every, or with a run.step that divides it.",
        )

    analogs = [phase for bus in waveforms for phase in _three_phases(result, sampler, bus, frequency, volts)]
    analogs += [_Analog.of(name, result.summary.units.get(name, ""), sampler.linear(result[name])) for name in names]
    states = [sampler.held(_two_valued(result, name)) for name in flags]

    # Time stamps have 32 bits, so a long record counts in more than a microsecond.
    microseconds = (sampler.time - sampler.time[0]) * 1e6
    multiplier = int(microseconds[-1] // (2**32 - 2)) + 1
    lines = [
        f"{_field(result.summary.scenario)},gridcosim,1999",
        f"{len(analogs) + len(flags)},{len(analogs)}A,{len(flags)}D",
        *(channel.line(number) for number, channel in enumerate(analogs, start=1)),
        *(f"{number},{_field(name)},,,{int(states[number - 1][0])}" for number, name in enumerate(flags, start=1)),
        f"{frequency:g}",
        "1",
        f"{float(rate)!r},{sampler.time.size}",
        _date(sampler.time[0]),
        _date(sampler.first_event),
        "BINARY" if binary else "ASCII",
        str(multiplier),
    ]
    try:
        cfg.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(cfg, error) from error
    write_whole(dat, _samples(np.rint(microseconds / multiplier), analogs, states, binary))
    write_whole(cfg, (f"{line}\r\n".encode("ascii") for line in lines))
    return cfg, dat


def _refuse_samples_between_rows(rate: float, every: float) -> None:
    """The record would pass straight lines off as what the run did."""
    intervals = 1 / (rate * every)
    if not math.isclose(intervals, np.rint(intervals), rel_tol=1e-6):
        raise InputError(
            f"this run was recorded every {every:g} s, so it has no rows for {rate:g} samples a second",
            remedy=f"Run it again without run.record_every, or give a rate of {1 / every:.8g}, or that divided by a "
            "whole number.",
        )


class _Sampler:
    """Takes recorded rows to evenly spaced instants. A jump stays a jump, and its own instant has the value after."""

    def __init__(self, recorded: Array, rate: float, channels: int) -> None:
        if not (recorded.size and channels):
            raise InputError("there is nothing to write", remedy="Choose a signal, of a run that recorded some rows.")
        intervals = float(recorded[-1] - recorded[0]) * rate
        # The arrays below take as much memory as about 16 channels.
        if intervals * (channels + 16) > _MOST_VALUES:
            problem = f"{intervals:.3g} samples of {channels} channels are too many"
            raise InputError(problem, remedy="Lower the rate, or choose fewer signals.")
        self.time = recorded[0] + np.arange(int(intervals + 1e-6) + 1) / rate
        self._before = np.searchsorted(recorded, self.time + SAME_INSTANT, side="right") - 1
        self._after = np.minimum(self._before + 1, recorded.size - 1)
        gone, span = self.time - recorded[self._before], recorded[self._after] - recorded[self._before]
        self._share = np.divide(gone, span, out=np.zeros_like(span), where=(span > 0) & (gone > SAME_INSTANT))
        self.between_rows = bool(self._share.any())
        doubled = np.flatnonzero(np.diff(recorded) == 0)
        self.first_event = min(float(recorded[doubled[0] if doubled.size else 0]), float(self.time[-1]))

    def held(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self._before])

    def linear(self, values: Array) -> Array:
        before: Array = values[self._before]
        with np.errstate(invalid="ignore"):
            between: Array = before + self._share * (values[self._after] - before)
        return np.where(self._share > 0, between, before)


def _three_phases(result: Signals, sampler: _Sampler, bus: int, frequency: float, volts: float) -> Iterator[_Analog]:
    magnitude, angle = f"bus.{bus}.voltage", f"bus.{bus}.angle"
    if magnitude not in result or angle not in result:
        remedy = f"Choose a bus whose voltage and angle were recorded, or add 'bus.{bus}.*' to [run] record."
        raise InputError(f"the results have no phasor of bus {bus}", remedy=remedy)
    peak = math.sqrt(2 / 3) * volts * sampler.linear(result[magnitude])
    turn = math.tau * frequency * sampler.time + np.radians(sampler.linear(result[angle]))
    for lag, phase in enumerate("ABC"):
        yield _Analog.of(f"bus.{bus}.v{phase.lower()}", "V", peak * np.cos(turn - lag * math.tau / 3), phase)


def _samples(stamps: Array, analogs: list[_Analog], states: list[np.ndarray], binary: bool) -> Iterator[bytes]:
    for start in range(0, stamps.size, _BLOCK):
        rows = slice(start, start + _BLOCK)
        size = stamps[rows].size
        head = np.column_stack([np.arange(size) + start + 1, stamps[rows]]).astype(np.int64)
        counts = np.array([each.counts[rows] for each in analogs], dtype=np.int32).reshape(-1, size).T
        bits = np.array([each[rows] for each in states], dtype=np.uint8).reshape(-1, size).T
        if binary:
            words = np.packbits(np.pad(bits, ((0, 0), (0, -len(states) % 16))), axis=1, bitorder="little")
            numbers = (np.ascontiguousarray(part, kind) for part, kind in ((head, "<u4"), (counts, "<i2")))
            yield np.hstack([*(part.view(np.uint8) for part in numbers), words]).tobytes()
        else:
            counts[counts == _MISSING_BINARY] = _MISSING_ASCII
            text = io.BytesIO()
            np.savetxt(text, np.hstack([head, counts, bits]), fmt="%d", delimiter=",", newline="\r\n")
            yield text.getvalue()


def _files(path: Path, overwrite: bool) -> tuple[Path, Path]:
    if os.path.isdir(path):
        raise InputError("this is a folder", where=str(path), remedy="Name a file, such as fault.cfg.")
    stem = path.stem if path.suffix.lower() in (".cfg", ".dat") else path.name
    endings = (".CFG", ".DAT") if path.suffix in (".CFG", ".DAT") else (".cfg", ".dat")
    cfg, dat = (path.with_name(stem + ending) for ending in endings)
    for file in (cfg, dat):
        if os.path.lexists(file) and not overwrite:
            remedy = "Choose another name, or ask to replace it (--overwrite, or overwrite=True)."
            raise InputError("this file exists", where=str(file), remedy=remedy)
    return cfg, dat


def _two_valued(result: Signals, name: str) -> np.ndarray:
    values = result[name]
    if not np.isin(values, (0, 1)).all():
        raise InputError(f"'{name}' has values other than 0 and 1", remedy="Write it as a signal, not as a status.")
    return values.astype(bool)


def _field(text: str, longest: int = 64) -> str:
    """Printable ASCII that stays one cell of text in a spreadsheet. A long name keeps its end, which tells it apart."""
    decomposed = unicodedata.normalize("NFKD", text).translate(_SPELLED)
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    field = re.sub(r'[^ -~]|[,;"]', "_", unaccented)[-longest:].strip()
    return re.sub(r"^[=+@-](?=.)", "_", field)


def _date(seconds: float) -> str:
    return f"{_EPOCH + timedelta(seconds=float(seconds)):%d/%m/%Y,%H:%M:%S.%f}"
