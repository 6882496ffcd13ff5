"""A switched link's last cycles: waveforms, spectra, THD and DC ripple, made a block of rows at a time."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cosim.core.variables import Array

from ..fourier import FourierWindow, Harmonics
from ..page import Html, Series, facts, figure, grid, note, section

_CYCLES, _ORDERS, _POINTS = 3, 50, 3000
_MOST_LINKS = 4
_PERIODS_KEPT = 101
_WAVE = re.compile(r"(.+)\.(?:[vi]a_[12]|dc_voltage)")


class _Pitch:
    """Finds a wave's fundamental from its rising zero crossings, since a link needn't have the case's frequency."""

    def __init__(self, column: int) -> None:
        self._column = column
        self._crossings: deque[float] = deque(maxlen=_PERIODS_KEPT + 1)
        self._peak, self._sign = 0.0, 0.0

    def add(self, block: Array) -> None:
        time, values = block[:, 0], np.nan_to_num(block[:, self._column], posinf=0, neginf=0)
        self._peak = max(self._peak, float(abs(values).max()))
        # Switching ripple crosses zero many times, so the wave must pass right through a band.
        outside = abs(values) > 0.4 * self._peak
        signs = np.concatenate([[self._sign], np.sign(values[outside])])
        self._crossings.extend(time[outside][np.diff(signs) == 2].tolist())
        self._sign = signs[-1]

    def frequency(self, nominal: float | None) -> float | None:
        periods = np.diff(self._crossings)
        if not periods.size or not np.median(periods) > 0:
            return None
        found = float(1 / np.median(periods))
        return next((usual for usual in (nominal, 60.0, 50.0) if usual and abs(found / usual - 1) < 0.05), found)


class _Wave:
    """One signal's spectrum, and its values at even instants."""

    def __init__(self, column: int, frequency: float, end: float) -> None:
        self._column = column
        self.window = FourierWindow(frequency, _CYCLES, _ORDERS, end)
        self.time = np.linspace(self.window.start, end, _POINTS)
        self.values = np.full(_POINTS, np.nan)
        self._last = np.empty((0, 2))

    def add(self, block: Array) -> None:
        self.window.add(block[:, 0], block[:, self._column])
        rows = np.vstack([self._last, block[:, [0, self._column]]])
        self._last = rows[-1:].copy()
        covered = (self.time >= rows[0, 0]) & (self.time <= rows[-1, 0])
        self.values[covered] = np.interp(self.time[covered], *rows.T)


class Waveforms:
    """Sees the rows twice: in `survey`, then in `add` after `choose_windows`."""

    def __init__(self, names: Sequence[str], record_every: float | None) -> None:
        self._record_every = record_every
        self._columns: dict[str, dict[str, int]] = {}
        for column, name in enumerate(names, start=1):
            if match := _WAVE.fullmatch(name):
                self._columns.setdefault(match[1], {})[name.rpartition(".")[2]] = column
        self._switched = [link for link, columns in self._columns.items() if columns.keys() - {"dc_voltage"}]
        self._pitches = {
            (link, side): _Pitch(self._columns[link][max(signals, key=lambda signal: signal[0] == "v")])
            for link in self._switched[:_MOST_LINKS]
            for side in "12"
            if (signals := [signal for signal in self._columns[link] if signal.endswith(side)])
        }
        self._waves: dict[str, dict[str, _Wave]] = {link: {} for link in self._switched[:_MOST_LINKS]}
        self._longest_step, self._time = 0.0, np.empty(0)
        self._start = np.inf

    def survey(self, blocks: Iterable[Array]) -> Iterator[Array]:
        for block in blocks:
            for pitch in self._pitches.values():
                pitch.add(block)
            yield block

    def choose_windows(self, start: float, end: float, nominal: float | None) -> None:
        for (link, side), pitch in self._pitches.items():
            frequency = pitch.frequency(nominal)
            if frequency is None or end - _CYCLES / frequency < start - 1e-9:
                continue
            self._start = min(self._start, end - _CYCLES / frequency)
            for signal, column in self._columns[link].items():
                if signal.endswith(side) or signal == "dc_voltage":
                    self._waves[link].setdefault(signal, _Wave(column, frequency, end))

    def add(self, block: Array) -> None:
        time = np.concatenate([self._time, block[:, 0]])
        self._time = time[-1:]
        self._longest_step = float(np.diff(time)[time[1:] > self._start].max(initial=self._longest_step))
        for waves in self._waves.values():
            for wave in waves.values():
                wave.add(block)

    def sections(self) -> list[Html]:
        parts = [section(f"Harmonics: {link}", *self._content(waves)) for link, waves in self._waves.items()]
        if len(self._switched) > _MOST_LINKS:
            parts.append(note(f"Harmonics are given for the first {_MOST_LINKS} of {len(self._switched)} links."))
        return parts

    def _content(self, waves: dict[str, _Wave]) -> list[Html]:
        if self._record_every:
            return [note("No spectra: they need every step, so run the scenario without run.record_every.")]
        if not waves:
            return [note(f"No spectra: the run does not hold {_CYCLES} cycles of the waveforms.")]
        spectra = {signal: wave.window.harmonics() for signal, wave in sorted(waves.items())}
        if not all(np.isfinite(spectrum.amplitudes).all() for spectrum in spectra.values()):
            return [note("No spectra: the last cycles hold values that are not finite.")]
        frequencies = sorted({spectrum.frequency for spectrum in spectra.values()})
        key = (
            f"The last {_CYCLES} cycles of {' and '.join(f'{hertz:.4g}' for hertz in frequencies)} Hz, "
            f"taken as steady. THD counts orders 2 to {_ORDERS}; ripple is peak to peak."
        )
        # Straight lines through ten rows a period lose 3 % of a wave.
        if (resolved := int(0.1 / (self._longest_step * frequencies[-1]))) < _ORDERS:
            key += (
                f" Warning: rows are up to {1e6 * self._longest_step:,.0f} µs apart, so orders above {resolved} "
                "are not reliable. Take a shorter step."
            )
        headline, cards = {}, []
        for letter, quantity, unit in (("v", "Voltage", "kV"), ("i", "Current", "kA"), ("d", "DC voltage", "kV")):
            signals = [signal for signal in spectra if signal[0] == letter]
            for signal in signals:
                if letter == "d":
                    headline["DC ripple"] = f"{100 * spectra[signal].ripple:.2f} %"
                    headline["Mean DC voltage"] = f"{spectra[signal].mean:.2f} kV"
                else:
                    headline[f"THD of {signal}"] = f"{100 * spectra[signal].thd:.2f} %"
            curves = [Series(signal, waves[signal].time, waves[signal].values) for signal in signals]
            axis = f"{quantity} ({unit})"
            cards.append(figure(f"{quantity}, close up", curves, x_label="Time (s)", y_label=axis, zoom_group="cycles"))
            cards.append(_spectrum(quantity, {signal: spectra[signal] for signal in signals}, unit, letter == "d"))
        return [note(key), facts(headline), grid(cards)]


def _spectrum(quantity: str, spectra: dict[str, Harmonics], unit: str, direct: bool) -> Html:
    base, word = (0, "mean") if direct else (1, "fundamental")
    orders = np.arange(base + 1, _ORDERS + 1)
    stems = []
    for index, (signal, spectrum) in enumerate(spectra.items()):
        shares = 100 * spectrum.amplitudes[orders] / (spectrum.amplitudes[base] or np.nan)
        beside = 0.3 * (index - (len(spectra) - 1) / 2)
        stems.append(Series(signal, np.repeat(orders + beside, 3), np.outer(shares, [0, 1, np.nan]).ravel()))
    sizes = ", ".join(f"{signal} {spectrum.amplitudes[base]:.4g} {unit}" for signal, spectrum in spectra.items())
    caption = "" if direct else f"The fundamental's peak: {sizes}."
    return figure(f"{quantity} spectrum", stems, x_label="Order", y_label=f"% of the {word}", caption=caption)
