"""A `Result`, and its files after other programs have saved them again."""

import numpy as np
import pytest

import cosim
from cosim.results import Event
from cosim.results import result as result_module
from cosim.results.signals_file import SignalsReader

TIME, COLUMNS = [0, 0.5, 0.5, 1], {"é.speed": [1, 1.25, -2e-7, 1234.5], "=x": [0, 0, 1, 1]}
PLAIN = "time,é.speed,'=x\n0,1,0\n0.5,1.25,0\n0.5,-2E-07,1\n1,1234.5,1\n"
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines())
RESAVED = {
    "Windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "code page": PLAIN.encode("cp1252"),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "no last line end": PLAIN.rstrip().encode(),
    "empty rows and columns": (PLAIN + ",,\n\n").replace("\n", ",\n").encode(),
    "empty rows": (PLAIN + ",,\n\n").encode(),
    "blanks": PLAIN.replace(",", ", ").encode(),
    "a point before an exponent": "time;é.speed;=x\n0;1;0\n0,5;1,25;0\n0,5;-2.0e-7;1\n1;1234,5;1\n".encode(),
    "quotes": QUOTED.encode(),
    "quoted decimal commas": QUOTED.replace(".", ",").replace("é,", "é.").encode(),
    "semicolons": ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("é,", "é.")).encode(),
}


@pytest.mark.parametrize("form", RESAVED)
def test_files_that_were_saved_again_give_the_same_result(tmp_path, record, form):
    summary = record(tmp_path, TIME, COLUMNS).summary
    (tmp_path / "signals.csv").write_bytes(RESAVED[form])
    (tmp_path / "summary.json").write_text((tmp_path / "summary.json").read_text("utf-8"), "utf-16")
    result = cosim.read_result(tmp_path)
    assert (result.time.tolist(), {name: result[name].tolist() for name in result}) == (TIME, COLUMNS)
    assert result.summary == summary


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("summary.json", '{"format": 3}', "format 3.*Upgrade"),
        ("summary.json", "{", "cannot read this as a run's summary"),
        ("signals.csv", "", "not 'time'"),
        ("signals.csv", "time,x\n0,1\n1\n", "line 3: expected 2 numbers"),
        ("signals.csv", "time,x\n0,one\n", "line 2: 'one' in column 2"),
        ("signals.csv", "time;x\n0;1.047.197\n1;2\n", "line 2: '1.047.197'"),
        ("signals.csv", "time;x\n0,5;1.047\n1;2\n", "line 2: '0,5'"),
        ("signals.csv", "time,x\n", "rows end at 0 s"),
        ("signals.csv", "time,x\n1,1\n0,2\n", "not in order of time"),
        ("signals.csv", "time,x\n0,1\n0.5,2\n", "rows end at 0.5 s, and the run reached 1 s"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, record, name, text, message):
    record(tmp_path, [0, 1], {"x": [1, 2]})
    (tmp_path / name).write_text(text)
    with pytest.raises(cosim.InputError, match=message):
        cosim.read_result(tmp_path)["x"]


def test_names_units_and_warnings(record):
    columns = {name: [1] for name in ("gen.1.1.speed", "bus.1.voltage", "gen.2.1.speed", "fmu.x[1]")}
    events = [Event(0, "scenario", "a fault"), Event(0.25, "coil", "it is full", warning=True)]
    result = record(None, [1], columns, units={"bus.1.voltage": "pu"}, events=events)
    assert result.matching(["fmu.x[1]", "gen.*", "*.speed"]) == ["fmu.x[1]", "gen.1.1.speed", "gen.2.1.speed"]
    assert result.units == dict.fromkeys(columns, "") | {"bus.1.voltage": "pu"}
    assert result.warnings == ["coil at 0.25 s: it is full"]
    assert repr(result) == "<Result of 'trial': 4 signals to 1 s, 1 warning. In step.>"
    assert result["time"].tolist() == [1]
    for several in ("gen.*", ["gen.1.1.speed"]):
        with pytest.raises(KeyError, match=r"use result.matching"):
            result[several]
    with pytest.raises(cosim.InputError, match=r"beside it: voltage\.$"):
        result.matching("bus.*.volts")


@pytest.mark.parametrize(("name", "kept"), [("gen.3.1.drive", "speed, efd"), ("branch.1.3.1.p", "none")])
def test_an_unrecorded_signal_is_not_taken_for_another(record, name, kept):
    result = record(None, [1], {each: [1] for each in ("gen.3.1.speed", "gen.3.1.efd", "bus.3.voltage")})
    with pytest.raises(KeyError) as caught:
        result[name]
    assert caught.value.remedy.endswith(f"add it to run.record and run again. Recorded beside it: {kept}.")
    assert "Did you mean" not in str(caught.value)


def test_a_scenario_s_file_name_need_not_be_utf_8(tmp_path, record):
    record(tmp_path, [0], {"x": [1]}, scenario="caf\udce9")
    assert cosim.read_result(tmp_path).summary.scenario == r"caf\xe9"


def test_a_large_file_is_not_read_again_for_each_signal(tmp_path, record, monkeypatch):
    columns = {f"x{n}": [n, -n] for n in range(1, 100)}
    result, readings, blocks = record(tmp_path, [0, 1], columns), [], SignalsReader.blocks
    monkeypatch.setattr(result_module, "_MOST_BYTES", (tmp_path / "signals.csv").stat().st_size // 4 + 1)
    monkeypatch.setattr(SignalsReader, "blocks", lambda self: readings.append(self) or blocks(self))
    assert np.array_equal([result[name] for name in result], list(columns.values()))
    assert len(readings) == 4
