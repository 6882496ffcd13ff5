import sys

import pytest

import cosim
from support import package


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return cosim.run(cosim.Scenario("tiny").changed({"run.stop": 0.15}), out=tmp_path_factory.mktemp("out"))


def test_the_frame_holds_every_row_and_is_a_copy(result):
    package("pandas")
    for each in (result, cosim.read_result(result.folder)):
        frame = each.to_pandas()
        assert tuple(frame.columns) == each.names
        assert frame.index.name == "time"
        assert frame.index.tolist() == each.time.tolist()
        assert frame.attrs["units"]["bus.3.voltage"] == "pu"
        assert frame.loc[0.1, "bus.3.voltage"].tolist() == pytest.approx([1, 0], abs=0.05)
        frame.iloc[:, :] = 0.0
        assert each["gen.2.1.speed"][0] == pytest.approx(1)


def test_patterns_choose_the_columns(result):
    package("pandas")
    frame = result.to_pandas(["gen.*.speed", "bus.3.voltage"])
    assert frame.attrs["units"] == dict.fromkeys(["gen.1.1.speed", "gen.2.1.speed", "bus.3.voltage"], "pu")
    assert frame.to_dict("list") == {name: result[name].tolist() for name in frame.attrs["units"]}


def test_a_missing_pandas_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cosim.InputError, match=r'pip install "gridcosim\[pandas\]"'):
        result.to_pandas()
