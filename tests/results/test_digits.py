"""The compiled numbers against Python's own, and against the code that runs without a compiler."""

from decimal import Decimal

import numpy as np

from cosim.results.digits import Lines
from support import program

RANDOM = np.random.default_rng(0)
EDGES = np.concatenate(
    [2.0 ** np.arange(-1074, 1024), [float(f"{m}e{e}") for e in range(-324, 309) for m in (1, 2, 5, 9.5)]]
)
NUMBERS = np.concatenate(
    [
        *(EDGES, -EDGES, np.nextafter(EDGES, 0), np.nextafter(EDGES, np.inf)),
        RANDOM.integers(0, 2**64, 30_000, dtype=np.uint64).view(float),
        RANDOM.integers(0, 2**55, 10_000) / 2.0 ** RANDOM.integers(0, 12, 10_000),
        RANDOM.normal(size=10_000) * 10.0 ** RANDOM.integers(-8, 18, 10_000),
        np.arange(1000, dtype=np.uint64).view(float),
        [np.nan, -np.nan, np.inf, -np.inf, -0.0],
    ]
)


def test_each_number_is_the_shortest_and_nearest_that_reads_back():
    cells = bytes(Lines()(NUMBERS[None])).decode().removesuffix("\n").split(",")
    pairs = zip(cells, map(repr, NUMBERS.tolist()), strict=True)
    assert [(cell, due) for cell, due in pairs if cell != due and Decimal(cell) != Decimal(due)] == []
    assert cells[-5:] == ["nan", "nan", "inf", "-inf", "-0.0"]


def test_the_lines_are_the_same_without_a_compiler(monkeypatch):
    program("cc")
    monkeypatch.delenv("COSIM_COMPILE", raising=False)
    compiled = Lines()
    monkeypatch.setenv("COSIM_COMPILE", "off")
    plain = Lines()
    assert (compiled.compiled, plain.compiled) == (True, False)
    for width in (1, 7, 64, 1001):
        rows = NUMBERS[len(NUMBERS) % width :].reshape(-1, width)[-2000:]
        # Older versions of orjson write no sign before a positive exponent.
        assert bytes(compiled(rows)).replace(b"+", b"") == bytes(plain(rows)).replace(b"+", b"")
