import errno
import io
import pickle
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.core.variables import Variable
from cosim.results import Recorder, parquet, transposing
from support import package

STUDY = cosim.Scenario("statcom-smes").changed({"run.stop": 0.3})
PARQUET = STUDY.changed({"run.record_format": "parquet"})
AS_PARQUET = {"options": {"record_format": "parquet"}}
PI = np.float64(np.pi).tobytes()
TIME, COLUMNS = (
    [0, 0.5, 0.5, 1],
    {"é.x": [1, np.nan, -0.0, np.inf], "é.x.y": [0, 0, 1, 1], "=a,b": [5e-324, 1, 2, np.pi]},
)


@pytest.fixture(autouse=True)
def pq():
    return package("pyarrow.parquet")


def test_every_consumer_gets_what_it_gets_from_csv(tmp_path):
    cosim.run(STUDY, out=tmp_path / "csv")
    returned = pickle.loads(pickle.dumps(cosim.run(PARQUET, out=tmp_path / "pq")))
    assert {path.name for path in (tmp_path / "pq").iterdir()} == {"signals.parquet", "summary.json", "report.html"}
    due = cosim.load(tmp_path / "csv/signals.csv")
    for result in (returned, cosim.load(tmp_path / "pq"), cosim.load(tmp_path / "pq/signals.parquet")):
        assert (result.names, result.units, result.events) == (due.names, due.units, due.events)
        assert all(result[name].tobytes() == due[name].tobytes() for name in ("time", *due))
    assert result.to_pandas().equals(due.to_pandas())
    records = [each.write_comtrade(each.folder / "a", waveforms=[7])[1].read_bytes() for each in (result, due)]
    assert records[0] == records[1]
    pages = [(each.folder / "report.html").read_text("utf-8") for each in (result, due)]
    charts = [re.findall(r'<script type="application/json">.*?</script>', page) for page in pages]
    assert charts[0] == charts[1] != []


def test_other_tools_read_the_values_and_the_units(tmp_path, record, pq):
    record(tmp_path, TIME, COLUMNS, units={"é.x": "MW"}, **AS_PARQUET)
    path, due = tmp_path / "signals.parquet", np.array([TIME, *COLUMNS.values()]).T
    frame = package("pandas").read_parquet(path)
    assert (list(frame), frame.attrs["units"]["é.x"]) == (["time", *COLUMNS], "MW")
    assert frame.to_numpy().tobytes() == due.tobytes()
    assert np.array(package("duckdb").read_parquet(str(path)).fetchall()).tobytes() == due.tobytes()
    assert [field.metadata[b"unit"] for field in pq.read_schema(path)] == [b"s", b"MW", b"", b""]


@pytest.mark.parametrize("rows", [0, 1, 50])
def test_several_groups_and_tiles(tmp_path, record, monkeypatch, pq, rows):
    monkeypatch.setattr(parquet, "_GROUP_ROWS", 20)
    monkeypatch.setattr(parquet, "_HELD_BYTES", 1)
    monkeypatch.setattr(transposing, "_TILE_VALUES", 4)
    columns = {f"x{n}": np.arange(rows) + n / 100 for n in range(11)}
    record(tmp_path, np.arange(rows), columns, **AS_PARQUET)
    result = cosim.load(tmp_path)
    assert all(np.array_equal(result[name], values) for name, values in columns.items())
    assert pq.read_metadata(tmp_path / "signals.parquet").num_row_groups == -(-rows // 20)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 30), st.integers(0, 30), st.integers(1, 50))
def test_any_matrix_is_transposed(height, width, tile):
    matrix = np.arange(height * width, dtype="<f8").reshape(height, width)
    source, target = io.BytesIO(b"ab" + matrix.tobytes()), io.BytesIO(b"xyz")
    source.seek(2), target.seek(3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(transposing, "_TILE_VALUES", tile)
        transposing.transpose(source, target, height, width)
    assert target.getvalue() == b"xyz" + matrix.T.tobytes()


def test_a_missing_pyarrow_is_named_before_anything_is_touched(tmp_path, monkeypatch):
    cosim.run(PARQUET, out=tmp_path)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(cosim.InputError, match=r"record_format.*needs the package pyarrow\. .*gridcosim\[parquet\]"):
        cosim.run(PARQUET, out=tmp_path)
    with pytest.raises(cosim.InputError, match=r"signals.parquet.*gridcosim\[parquet\]"):
        cosim.load(tmp_path)
    assert len(list(tmp_path.iterdir())) == 3
    assert cosim.run(PARQUET).summary.status == "done"


def test_a_killed_run_is_read_up_to_its_last_whole_row(tmp_path):
    recorder = Recorder([Variable("x", "MW")], tmp_path, record_format="parquet")
    recorder.extend(np.array([[0.0, 1.0], [0.5, 2.0]]))
    recorder.mark()
    with (tmp_path / "signals.rows").open("ab") as file:
        file.write(bytes(11))
    result = cosim.load(tmp_path)
    assert (result["x"].tolist(), result.units) == ([1, 2], {"x": "MW"})
    assert (result.summary.status, result.summary.end_time) == ("interrupted", 0.5)


@pytest.mark.parametrize(
    ("error", "raised"), [(OSError(errno.ENOSPC, "No space"), cosim.RunError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_the_rows_outlive_a_conversion_that_fails(tmp_path, monkeypatch, error, raised):
    write = parquet._Sink.write

    def failing(self, data):
        if self.mapped:
            raise error
        write(self, data)

    monkeypatch.setattr(parquet._Sink, "write", failing)
    with pytest.raises(raised) as caught:
        cosim.run(PARQUET, out=tmp_path)
    assert raised is KeyboardInterrupt or "(No space). Every row is in signals.rows" in str(caught.value)
    assert {path.name for path in tmp_path.iterdir()} == {"signals.rows", "summary.json", "report.html"}
    assert np.array_equal(cosim.load(tmp_path)["gen.2.1.angle"], cosim.run(STUDY)["gen.2.1.angle"])


def test_a_run_in_the_other_format_moves_the_earlier_one_aside(tmp_path, record):
    results = [record(tmp_path, [0], {"x": [run]}, **(AS_PARQUET if run % 2 else {})) for run in range(3)]
    assert [result["x"][0] for result in results] == [0, 1, 2]
    assert (cosim.load(tmp_path)["x"][0], cosim.load(tmp_path / "earlier-2")["x"][0]) == (2, 1)


def test_a_file_alone_knows_its_units_and_its_interval(tmp_path, record):
    record(tmp_path, TIME, COLUMNS, units={"é.x": "MW"}, options={"record_format": "parquet", "every": 0.5})
    (tmp_path / "summary.json").unlink()
    result = cosim.load(tmp_path)
    assert (result.units["é.x"], result.summary.record_every, result.summary.end_time) == ("MW", 0.5, 1)


def test_a_file_that_pandas_saved_again(tmp_path, record):
    package("pandas")
    frame = record(tmp_path, TIME, COLUMNS, **AS_PARQUET).to_pandas().astype({"é.x.y": int})
    frame.to_parquet(tmp_path / "signals.parquet", row_group_size=3)
    result = cosim.load(tmp_path)
    np.testing.assert_equal({name: result[name].tolist() for name in ("time", *result)}, {"time": TIME} | COLUMNS)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop_columns("time"), "no column 'time'"),
        (lambda table: table.slice(0, 2), "rows end at 0.5 s"),
        (lambda table: table.take([3, 2, 1, 0]), "not in order of time"),
        (lambda table: table.set_column(1, "é.x", [list("abcd")]), "'é.x' holds string"),
        (lambda table: table.replace_schema_metadata({"gridcosim": '{"format": 2}'}), "format 2.*Upgrade"),
    ],
)
def test_tables_that_cannot_be_read(tmp_path, record, pq, spoil, message):
    record(tmp_path, TIME, COLUMNS, **AS_PARQUET)
    pq.write_table(spoil(pq.read_table(tmp_path / "signals.parquet")), tmp_path / "signals.parquet")
    with pytest.raises(cosim.InputError, match=message):
        cosim.load(tmp_path)["é.x"]


@pytest.mark.parametrize("spoil", [lambda data: data[:-9], lambda data: b"", lambda data: data.replace(PI, PI[::-1])])
def test_files_that_are_damaged(tmp_path, record, spoil):
    record(tmp_path, TIME, COLUMNS, **AS_PARQUET)
    (path := tmp_path / "signals.parquet").write_bytes(spoil(path.read_bytes()))
    with pytest.raises(cosim.InputError, match=r"signals\.parquet: cannot read this as Parquet"):
        cosim.load(tmp_path)["é.x"]
