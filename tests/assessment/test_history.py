"""A long response keeps its first and its last samples, in bounded memory."""

from types import SimpleNamespace

import numpy as np
import pytest

from cosim.assessment.grid import Rows
from cosim.assessment.history import HEAD, INTERVAL, History


@pytest.mark.parametrize("block", [7, 128, 5000])
def test_the_head_and_the_tail_keep_their_times(block):
    one, none = np.array([0]), np.array([], dtype=int)
    history = History(SimpleNamespace(machines=["a"], machine_buses=one, device_buses=none, start_voltages=np.ones(1)))
    history.restart(0.0, np.zeros(0))
    for times in np.array_split(np.arange(12_000) * INTERVAL, 12_000 // block):
        column = times[:, None]
        history.look(Rows(times, column, 1 + column, 1 + column, column, column), times, times)
        assert sum(map(len, history.kept.now.blocks)) < 5000
    [response] = history.responses()
    assert (len(response.head.lowest), len(response.tail.lowest)) == (HEAD, 4000)
    for samples in (response.head, response.tail):
        assert samples.slips[:, 0] == pytest.approx(samples.start + INTERVAL * np.arange(len(samples.slips)), abs=1e-4)
    assert response.tail.lowest[-1] == pytest.approx(11_999 * INTERVAL)
