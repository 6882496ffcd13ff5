"""The central study: stepping against real time, and the whole command against a bare import of its libraries."""

import json
import sys
import tempfile

from measuring import COSIM, show, timed

REPEATS = 5


def measure():
    """The least seconds of stepping and of the whole command, and how many times real time that stepping is."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [timed(*COSIM, "run", "statcom-smes", "--json", "--out", folder) for _ in range(REPEATS)]
    summaries = [json.loads(output) for _, output in runs]
    stepping = min(summary["solve_seconds"] for summary in summaries)
    return stepping, min(seconds for seconds, _ in runs), summaries[0]["end_time"] / stepping


def main():
    imports = min(timed(sys.executable, "-c", "import casadi, scipy.sparse.linalg")[0] for _ in range(REPEATS))
    stepping, whole, speed = measure()
    show("stepping", f"{stepping:.3f} s, {speed:.0f} × real time", "at least 50 ×", speed >= 50)
    figures = f"{whole:.2f} s, {whole / imports:.1f} × the import of CasADi and SciPy"
    show("whole command", figures, "under 2 s", whole < 2)


if __name__ == "__main__":
    main()
