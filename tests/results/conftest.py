import numpy as np
import pytest

from cosim.core.variables import Variable
from cosim.results import Recorder, Summary


@pytest.fixture
def summary():
    def make(**fields):
        usual = {"scenario": "trial", "status": "done", "stable": True, "verdict": "In step.", "end_time": 1.0}
        return Summary(**usual | fields)

    return make


@pytest.fixture
def record(summary):
    """Records columns by name, and gives the result."""

    def run(folder, time, columns, units=None, options=None, **fields):
        signals = [Variable(name, (units or {}).get(name, "")) for name in columns]
        recorder = Recorder(signals, folder, **options or {})
        table = np.array(list(columns.values()), dtype=float).reshape(len(columns), len(time))
        recorder.extend(np.column_stack([time, *table]))
        return recorder.finish(summary(**{"end_time": max(time, default=0.0)} | fields))

    return run
