import os

import numpy as np
import pytest

from cosim.core.errors import RunError
from cosim.remote.shelf import LEAST_BYTES, Shelf

pytestmark = pytest.mark.skipif(os.name != "posix", reason="other systems send every answer in its message")


def test_answers_of_any_length_in_turn(tmp_path):
    giver, taker, random = Shelf(tmp_path), Shelf(tmp_path), np.random.default_rng(0)
    assert not giver.put(np.zeros(LEAST_BYTES // 8 - 1).data)
    for size in (10_000, 30_001, 9_000, 30_001, 70_000):
        answer = random.random(size)
        assert giver.put(answer.data)
        assert taker.get(answer.nbytes) == answer.tobytes()


def test_without_its_file(tmp_path):
    assert not Shelf(tmp_path / "gone").put(np.zeros(LEAST_BYTES).data)
    with pytest.raises(RunError, match="can't be read"):
        Shelf(tmp_path).get(8)
