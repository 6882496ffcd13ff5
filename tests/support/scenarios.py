"""Short ways to write the scenarios that many tests need."""

import numpy as np


def fault(bus, duration, opened=None, at=0.0, **impedance):
    event = {"at": at, "do": "fault", "bus": bus, "duration": duration, **impedance}
    return event | ({"open": list(opened)} if opened else {})


def scenario(network="wscc9", *events, stop=5.0, step=0.005, record=None, case=None, **tables):
    run = {"stop": stop, "step": step} | ({"record": record} if record else {})
    return {"case": {"network": network, **(case or {})}, "run": run, "event": list(events), **tables}


def acting(result, name="brake"):
    """When a controller first and last acts, in ms."""
    times = result.time[result[f"{name}.active"] > 0.5]
    return 1000 * times[0], 1000 * times[-1]


def phasor(result, name):
    return result[f"{name}_re"] + 1j * result[f"{name}_im"]


def logged(result, source):
    return " | ".join(event.text for event in result.events if event.source == source)


def drift(result, pattern=""):
    return max(np.ptp(result[name]) for name in result.names if pattern in name)


def assert_agrees(many, one, within):
    assert sorted(many.names) == sorted(one.names)
    np.testing.assert_allclose(many.time, one.time, rtol=0, atol=1e-8)
    for name in one.names:
        np.testing.assert_allclose(many[name], one[name], rtol=within, atol=within, err_msg=name)
    assert many.summary.verdict == one.summary.verdict
    assert logged(many, "network") == logged(one, "network")
