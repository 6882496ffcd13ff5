"""Studies that between them use every C runtime, and their comparison with this checkout's results."""

import shutil
import sys

import numpy as np
import tomli_w

import cosim
from support import outside_data

RUN_EACH = "import cosim, sys; [cosim.run(f'{name}.toml', out=name) for name in sys.argv[1:]]"
ALIKE = 1e-6
"""Mathematical libraries differ in the last bit. That can move a state event, which is located only to 1 ns, or end a
loop one pass sooner, at 1e-8; and a run near its limit of stability magnifies both."""
FAULT = {"at": 0.05, "do": "fault", "x": 0.01, "duration": 0.1}


def write(folder, name, document):
    (folder / f"{name}.toml").write_text(tomli_w.dumps(document), encoding="utf-8")
    return name


def example(folder, name, stop=None):
    scenario = cosim.Scenario(name)
    return write(folder, name, (scenario.changed({"run.stop": stop}) if stop else scenario).data)


def raw_and_dyr(folder, name, raw, dyr, bus, **run):
    for source, suffix in (raw, "raw"), (dyr, "dyr"):
        shutil.copyfile(outside_data(f"cases/{source}"), folder / f"{name}.{suffix}")
    case = {"network": f"{name}.raw", "dynamics": f"{name}.dyr"}
    return write(folder, name, {"case": case, "run": run, "event": [FAULT | {"bus": bus}]})


def wecc(folder, name="wecc", stop=2.0):
    return raw_and_dyr(folder, name, "wecc/wecc.raw", "wecc/wecc_full.dyr", 81, stop=stop)


def texas(folder):
    """Large enough for threads to share."""
    files = "activsg2000/ACTIVSg2000.RAW", "activsg2000/ACTIVSg2000_dynamics.dyr"
    return raw_and_dyr(folder, "texas", *files, 5015, stop=0.25, record=["gen.*.speed", "bus.50*.angle"])


def central_from_fmus(folder, platform, fmi=3):
    scenario = cosim.Scenario("statcom-smes").changed({"run.stop": 0.6})
    return cosim.export("all", folder, scenario=scenario, fmi=fmi, platforms=[str(platform)]).stem


def difference(folder, name, reference=None):
    """The largest in any signal, relative to 1 + its size, between the results in `name` and a run here."""
    theirs, ours = cosim.read_result(folder / name), reference or cosim.run(folder / f"{name}.toml")
    assert list(theirs) == list(ours)
    assert theirs.stable == ours.stable
    assert [event.text for event in theirs.events] == [event.text for event in ours.events]
    assert max(np.ptp(ours[signal]) for signal in ours) > 1, "nothing happens"
    gaps = [np.abs(theirs[signal] - ours[signal]) / (1 + np.abs(ours[signal])) for signal in ours]
    largest = np.max([np.abs(theirs.time - ours.time), *gaps])
    print(f"{name} differs by {largest:.1e}", file=sys.stderr)
    return largest
