import json
import math
import re
import subprocess
import sys
import zipfile
from ctypes import byref, c_double, c_int, c_uint
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from typer.testing import CliRunner

import cosim
from cosim import equations as eq
from cosim.cli import app
from cosim.core.registry import resolve
from support import package, program
from support.fmus import exported, load
from support.systems import Run, function
from support.unruly import zipped

ODD = 'a"b\\ */ %s%n <&> ??/ é'
versions = pytest.mark.parametrize("fmi", [2, 3])
interfaces = pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])


class Sample(eq.Model):
    """A limited lag, a sawtooth and a timer."""

    T = eq.parameter("time constant", "s", default=0.5, at_least=0)
    top = eq.parameter("limit", default=3.0)
    u = eq.inport("input", "MW", start=1.0)
    y = eq.outport("lagging", "MW")
    direct = eq.outport("3·u + y")
    tooth = eq.outport("sawtooth")
    rung = eq.outport("time of the alarm", discrete=True)

    def equations(self):
        self.y = eq.lag("lag", self.u, self.T, limits=(-self.top, self.top))
        self.direct = 3 * self.u + self.y
        self.tooth = eq.state("tooth", start=0.0)
        self.tooth.rate = 1.0
        eq.when(self.tooth > 0.3712, {self.tooth: 0.0}, ODD + " at {height:.2f}", warning=True, height=self.tooth)
        self.rung = eq.discrete("rung")
        eq.when(eq.after(0.6123) & (self.rung < 0.1), {self.rung: eq.time()})
        level = eq.setpoint("level", ODD)
        eq.starts_at("level", level, 2 * self.u)
        eq.extra_output(ODD, level, ODD, ODD)
        eq.extra_output("u", self.u, "named like the input")


class Unlimited(eq.Model):
    top = eq.parameter("limit", default=math.inf)
    bounded = eq.outport("whether there is a limit")

    def equations(self):
        self.bounded = 1.0 if self.top < math.inf else 0.0


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    program("cc")
    folder = tmp_path_factory.mktemp("exported")
    return cache(lambda fmi: str(cosim.export(Sample, folder / f"sample{fmi}.fmu", fmi=fmi)))


class Loaded:
    def __init__(self, path, folder, *, start=True, stop=None, **options):
        options = {"debug_logging": True} | options
        self.description = fmpy.read_model_description(path)
        self.references = {each.name: each.valueReference for each in self.description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), self.description, "CoSimulation", **options)
        self._type = "Real" if self.description.fmiVersion == "2.0" else "Float64"
        if self._type == "Real":
            self.fmu.setupExperiment(stopTime=stop)
        self.fmu.enterInitializationMode(**{"stopTime": stop} if self._type == "Float64" else {})
        if start:
            self.fmu.exitInitializationMode()

    def __getitem__(self, name):
        return getattr(self.fmu, f"get{self._type}")([self.references[name]])[0]

    def __setitem__(self, name, value):
        getattr(self.fmu, f"set{self._type}")([self.references[name]], [value])

    def slope(self, of, by):
        return self.fmu.getDirectionalDerivative([self.references[of]], [self.references[by]], [1.0])[0]


def signal(name, *rows):
    return np.array(list(rows), dtype=[("time", float), (name, float)])


@versions
def test_the_description_is_valid_and_says_what_depends_on_what(sample, fmi):
    assert validate_fmu(sample(fmi)) == []
    description = fmpy.read_model_description(sample(fmi))
    needs = {each.variable.name: {known.name for known in each.dependencies} for each in description.outputs}
    assert needs["tooth"] == {"state.tooth"}
    assert needs["direct"] >= {"u", "state.lag"}
    assert "u" not in needs["y"]
    assert {ODD, "output.u"} <= set(needs)
    megawatt = next(unit.baseUnit for unit in description.unitDefinitions if unit.name == "MW")
    assert (megawatt.kg, megawatt.m, megawatt.s, megawatt.factor) == (1, 2, -3, 1e6)


@versions
@interfaces
def test_fmpy_gets_the_closed_form_with_a_limit_and_both_kinds_of_event(sample, fmi, interface):
    steps = signal("u", (0, 1), (0.25, 1), (0.25, 5), (1, 5), (1, 0), (2, 0))
    options = {"stop_time": 1.5, "output_interval": 0.25, "relative_tolerance": 1e-9}
    result = fmpy.simulate_fmu(sample(fmi), fmi_type=interface, input=steps, **options)
    assert result["y"].max() == pytest.approx(3, abs=1e-6)
    assert result["y"][-1] == pytest.approx(3 / math.e, abs=2e-5)
    assert result["tooth"][-1] == pytest.approx(1.5 % 0.3712, abs=1e-7)
    assert result["rung"][-1] == pytest.approx(0.6123, abs=1e-12)


@versions
def test_the_start_follows_the_inputs_and_widens_a_limit(sample, fmi, tmp_path, capfd):
    unit = Loaded(sample(fmi), tmp_path, start=False)
    assert unit["y"] == pytest.approx(1)
    unit["u"] = 4.0
    assert (unit["y"], unit["level"], unit.slope("y", "u")) == pytest.approx((4, 8, 1))
    unit.fmu.exitInitializationMode()
    unit.fmu.doStep(0, 0.5)
    assert unit["y"] == pytest.approx(4)
    unit["level.shift"] = 0.5
    assert unit[ODD] == pytest.approx(8.5)
    logged = capfd.readouterr().out
    assert "lag starts at 4, above its upper limit of 3" in logged
    assert f"{ODD} at 0.37" in logged


@versions
def test_feedthrough_slopes_and_serialised_states(sample, fmi, tmp_path):
    unit, twin = (Loaded(sample(fmi), tmp_path / name) for name in "ab")
    unit["u"] = 2.0
    assert unit["direct"] == pytest.approx(7)
    assert (unit.slope("direct", "u"), unit.slope("der(state.lag)", "state.lag")) == (3, -2)
    unit.fmu.doStep(0, 0.2)
    saved = unit.fmu.serializeFMUState(unit.fmu.getFMUState())
    twin.fmu.setFMUState(twin.fmu.deserializeFMUState(saved))
    for each in unit, twin:
        each.fmu.doStep(0.2, 0.6)
    assert [unit[name] for name in unit.references] == [twin[name] for name in unit.references]
    with pytest.raises(FMICallException):
        twin.fmu.deserializeFMUState(bytes(len(saved)))


@versions
def test_wrong_values_and_calls_are_refused_with_a_reason_and_end_the_instance(sample, fmi, tmp_path, capfd):
    unit = Loaded(sample(fmi), tmp_path, stop=1.0)
    saved = unit.fmu.getFMUState()
    for call, reason in [
        (lambda: unit.__setitem__("T", 0.0), "Export it again"),
        (lambda: unit.__setitem__("T", -1.0), "its range"),
        (lambda: unit.__setitem__("y", 1.0), "is calculated"),
        (unit.fmu.exitInitializationMode, "can't be called in the state 'Step Mode'"),
        (lambda: unit.fmu.doStep(0, 0), "a step can't be 0 s long"),
        (lambda: unit.fmu.doStep(0, 1.001), "after the stop time of 1 s"),
    ]:
        with pytest.raises(FMICallException):
            call()
        assert reason in capfd.readouterr().out
        with pytest.raises(FMICallException):
            unit.fmu.doStep(0, 0.1)
        assert "in the state 'Terminated'" in capfd.readouterr().out
        assert unit["T"] == 0.5
        unit.fmu.setFMUState(saved)
    unit["T"] = 0.25
    assert unit.slope("der(state.lag)", "u") == 4
    unit.fmu.doStep(0, sum([1 / 9] * 9))  # which rounding puts just past the stop


@versions
def test_with_logging_off_nothing_is_logged(sample, fmi, tmp_path, capfd):
    unit = Loaded(sample(fmi), tmp_path, debug_logging=False)
    unit.fmu.doStep(0, 0.5)
    with pytest.raises(FMICallException):
        unit.fmu.doStep(0.5, -1)
    assert capfd.readouterr().out == ""


def test_the_sources_have_the_prefix_that_lets_two_fmus_be_linked_together(sample, tmp_path):
    with zipfile.ZipFile(sample(2)) as archive:
        assert b"#define FMI2_FUNCTION_PREFIX Sample_\n" in archive.read("sources/model.c")
    sources = [
        Path(fmpy.extract(str(path), tmp_path / str(i)), "sources/model.c")
        for i, path in enumerate([sample(3), exported(Root, 3)])
    ]
    main = tmp_path / "main.c"
    main.write_text(
        "char *Sample_fmi3GetVersion(void), *Root_fmi3GetVersion(void);\n"
        "int main(void) { return *Sample_fmi3GetVersion() != *Root_fmi3GetVersion(); }"
    )
    headers = Path(fmpy.__file__).with_name("c-code")
    subprocess.run([program("cc"), f"-I{headers}", main, *sources, "-o", tmp_path / "both", "-lm"], check=True)
    assert subprocess.call([tmp_path / "both"]) == 0


@versions
def test_an_infinite_default_is_the_largest_double(fmi, tmp_path):
    path = str(exported(Unlimited, fmi))
    start = next(each.start for each in fmpy.read_model_description(path).modelVariables if each.name == "top")
    unit = Loaded(path, tmp_path)
    assert unit["top"] == float(start) == sys.float_info.max
    unit["top"] = float(start)  # as importers do with every start value
    assert unit["bounded"] == 0
    table = {"fmu": path, "parameters": {"top": math.inf}}
    assert cosim.run({"run": {"stop": 0.1}, "component": {"it": table}})["it.bounded"][-1] == 0


@versions
def test_a_category_that_is_turned_off_is_not_logged(sample, fmi, tmp_path, capfd):
    unit = Loaded(sample(fmi), tmp_path)
    unit.fmu.setDebugLogging(False, ["logStatusWarning"])
    unit.fmu.doStep(0, 0.5)
    assert capfd.readouterr().out == ""


def test_an_annotation_of_a_later_version_is_refused(tmp_path):
    with zipfile.ZipFile(exported(Root, 3)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    files["modelDescription.xml"] = files["modelDescription.xml"].replace(b'g version="1"', b'g version="2"')
    with pytest.raises(cosim.InputError, match=r"version 2.*Upgrade"):
        load(zipped(tmp_path / "later.fmu", files))


def test_fmi_3_returns_early_at_each_event(sample):
    options = {"use_event_mode": True, "early_return_allowed": True, "record_events": True}
    result = fmpy.simulate_fmu(sample(3), fmi_type="CoSimulation", stop_time=1, output_interval=1, **options)
    assert np.unique(result["time"].round(8)) == pytest.approx([0, 0.3712, 0.6123, 0.7424, 1])


def test_fmi_3_asks_for_inputs_inside_a_step(sample, tmp_path):
    def ramp(_, t, set_requested, *rest):
        if set_requested:
            unit["u"] = 1 + t

    unit = Loaded(sample(3), tmp_path, intermediate_update=ramp)
    unit.fmu.doStep(0, 1)
    assert unit["y"] == pytest.approx(2 - 0.5 * (1 - math.exp(-2)), abs=1e-5)


REGULATORS = {
    "tgov1": ("speed", [0.05, 0.5, 0.6, 0.0, 2.1, 7.0, 0.1]),
    "sexs": ("voltage", [0.1, 10.0, 100.0, 0.1, 0.0, 1.1]),
    "pss2a": ("speed", [1, 0, 3, 0, 5, 1, 10, 10, 0, 10, 0, 10, 1, 1, 0.5, 0.1, 20, 0.15, 0.03, 0.15, 0.03, 0.1, -0.1]),
}


@pytest.mark.parametrize("name", REGULATORS)
@pytest.mark.usefixtures("compiler")
def test_a_lone_regulator_has_the_native_numbers(name, tmp_path):
    port, record = REGULATORS[name]
    parameters = resolve(name).from_record(record)
    parts = {"source": function(lambda u, t: 1 - 0.04 * t, 1.0), "it": resolve(name).standalone().build(parameters)}
    native = Run(parts, f"source.y it.{port}", step=0.005)["it.output"]
    path = str(cosim.export(name, tmp_path / "it.fmu", parameters=parameters, fmi=2))
    assert validate_fmu(path) == []
    unit = Loaded(path, tmp_path / "unpacked")
    assert unit["output"] == pytest.approx(native[0], abs=1e-12)
    reference, order, slope = c_uint(unit.references[port]), c_int(1), c_double(-0.04)
    unit.fmu.fmi2SetRealInputDerivatives(unit.fmu.component, byref(reference), 1, byref(order), byref(slope))
    unit.fmu.doStep(0, 1)
    assert abs(native[-1] - native[0]) > 0.01
    assert unit["output"] == pytest.approx(native[-1], abs=1e-8)
    ramp = signal(port, (0, 1), (1, 0.96))
    exchanged = fmpy.simulate_fmu(path, fmi_type="ModelExchange", input=ramp, stop_time=1, relative_tolerance=1e-8)
    assert exchanged["output"][-1] == pytest.approx(native[-1], abs=1e-5)


class Root(eq.Model):
    """y = √u as the loop's unknown, until there is none."""

    u = eq.inport("square", start=1.0)
    y = eq.outport("root")

    def equations(self):
        self.y, given_up = eq.Unknown("root", "root", start=1.0), eq.discrete("given_up")
        self.y.improve(eq.where(given_up > 0.5, 0.0, self.y + (self.u - self.y**2) / 2))
        eq.when(eq.unsolvable() & (given_up < 0.5), {given_up: 1.0})


@versions
def test_our_importer_closes_the_loop_and_lets_the_model_give_way(fmi):
    path = str(exported(Root, fmi))
    assert validate_fmu(path) == []
    for interface in "co-simulation", "model-exchange":
        root = load(path, interface=interface)
        run = Run({"source": function(lambda u, t: 1 - t, 1.0), "it": root}, "source.y it.u", stop=1.2, step=0.15)
        assert run["it.y"][:6] == pytest.approx(np.sqrt(1 - run.time[:6]), abs=1e-6)
        assert run["it.y"][-1] == pytest.approx(0, abs=1e-8)


@pytest.mark.usefixtures("compiler")
def test_no_steady_start_is_an_error(tmp_path, capfd):
    class Drifting(eq.Model):
        def equations(self):
            eq.state("x").rate = 1.0

    with pytest.raises(FMICallException):
        Loaded(str(cosim.export(Drifting, tmp_path / "it.fmu")), tmp_path / "unpacked")
    assert "no steady start: 'x' is off by 1" in capfd.readouterr().out


def test_libcosim_runs_fmi_2(sample):
    package("libcosimpy")
    script = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave
execution, observer = CosimExecution.from_step_size(10**8), CosimObserver.create_last_value()
slave = CosimLocalSlave(sys.argv[1], "it")
index = execution.add_local_slave(slave)
execution.add_observer(observer)
assert execution.step(10)
print("tooth:", *observer.last_real_values(index, [int(sys.argv[2])]), flush=True)
"""
    tooth = next(each for each in fmpy.read_model_description(sample(2)).modelVariables if each.name == "tooth")
    command = [sys.executable, "-c", script, sample(2), str(tooth.valueReference)]
    printed = subprocess.check_output(command, text=True, errors="replace", stderr=subprocess.STDOUT)
    assert "[error]" not in printed
    assert float(re.search(r"tooth: (\S+)", printed)[1]) == pytest.approx(1 % 0.3712)


def test_a_plain_c_program_runs_it(sample, tmp_path):
    unit, headers = Loaded(sample(3), tmp_path / "it"), Path(fmpy.__file__).with_name("c-code")
    source, plain = Path(__file__).with_name("plain_importer.c"), tmp_path / "plain"
    subprocess.run([program("cc"), f"-I{headers}", source, "-o", plain, "-ldl"], check=True)
    words = [next(tmp_path.glob("it/binaries/*/*")), unit.description.guid, *(str(unit.references[n]) for n in "uy")]
    assert float(subprocess.check_output([plain, *words], env={})) == pytest.approx(2 - math.exp(-2), abs=1e-5)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("tgov1", "no default for R, T1"),
        ("gencls", "only inside another model"),
        ("all", "needs a scenario"),
        ("coil --from statcom-smes --input power=1", "the scenario gives"),
        ("smes --fmi 1", "Give 2 or 3"),
        ("smes --platform windoze", "Did you mean 'windows'"),
        ("smes --input nothing=1", "there is no input"),
        ("smes --fmi 2 --platform macos --platform x86_64-darwin", "one folder"),
    ],
)
def test_the_command_explains_bad_input(words, reason, tmp_path):
    result = CliRunner().invoke(app, ["export", *words.split(), "--out", str(tmp_path / "it.fmu")])
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert reason in result.output


@pytest.mark.usefixtures("compiler")
def test_the_command_exports_a_unit_and_keeps_an_existing_file(tmp_path):
    out = tmp_path / "unit.fmu"
    settings = [f"--set={each}" for each in ("machine.model=gencls", "machine.H=3", "machine.D=0", "start_p=50")]
    command = ["export", "generating-unit", "--out", str(out), "--json", *settings]
    assert json.loads(CliRunner().invoke(app, command).stdout) == {"file": str(out), "fmi": 3}
    assert "--overwrite" in CliRunner().invoke(app, command).output
    assert fmpy.simulate_fmu(str(out), stop_time=0.1)["angle"] == pytest.approx(math.degrees(math.atan(0.1)))


def test_no_compiler_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(cosim.RunError, match=r"needs a C compiler.*gridcosim\[ziglang\]"):
        cosim.export(Sample, tmp_path / "it.fmu")


@pytest.mark.slow
@versions
def test_zig_builds_for_every_system(fmi, tmp_path, monkeypatch):
    package("ziglang")
    monkeypatch.setenv("CC", "no-such-compiler")
    path = cosim.export(Sample, tmp_path / "it.fmu", fmi=fmi, platforms=["windows", "macos", "linux"])
    assert fmpy.simulate_fmu(str(path), stop_time=1)["tooth"][-1] == pytest.approx(1 % 0.3712)
    header = (Path(fmpy.__file__).with_name("c-code") / f"fmi{fmi}Functions.h").read_text()
    functions = re.findall(r"_Export +\w+TYPE +(\w+);", header)
    assert len(functions) > 40
    with zipfile.ZipFile(path) as archive:
        libraries = {Path(name).suffix: archive.read(name) for name in archive.namelist()}
    # The libraries are stripped, so a name between two zeros is an entry of the table of exports.
    for suffix, magic, prefix in (".dll", b"MZ", ""), (".dylib", b"\xcf\xfa\xed\xfe", "_"), (".so", b"\x7fELF", ""):
        assert libraries[suffix].startswith(magic)
        assert [name for name in functions if f"\0{prefix}{name}\0".encode() not in libraries[suffix]] == []
