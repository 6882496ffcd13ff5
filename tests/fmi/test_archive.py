"""Archives, descriptions and libraries that stray from the standard."""

import ctypes
import re
import stat
import struct
import sys
import tempfile
import zipfile

import fmpy
import pytest

import cosim
from cosim.core.errors import InputError
from cosim.fmi import FmuWarning, memory
from cosim.fmi.archive import read_description, unpack
from cosim.fmi.binaries import find_binary
from cosim.fmi.importing import describe
from support import program
from support.unruly import LIBRARY, SOURCE, XML, binary, zipped


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    folder = tmp_path / "deep" / "scratch"
    folder.mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def fmu(tmp_path):
    return lambda files=None, xml=XML: zipped(tmp_path / "a.fmu", {"modelDescription.xml": xml, **(files or {})})


def library_of(path):
    folder = unpack(path)
    return find_binary(folder, read_description(folder), "unruly")


def test_names_are_normalised_into_a_private_folder(tmp_path):
    files = {"./": "", "./modelDescription.xml": XML, "resources\\": "", ".\\resources\\a b.txt": "1"}
    path = zipped(tmp_path / "a.fmu", files)
    folder = unpack(path)
    assert (folder / "resources" / "a b.txt").read_text() == "1"
    assert read_description(path).modelName == read_description(folder).modelName == "unruly"
    assert folder != unpack(path)


@pytest.mark.parametrize("name", ["../out", "a/../../out", "..\\out", "{tmp}/out", "C:\\out", ".. /out"])
@pytest.mark.parametrize("call", [unpack, read_description])
def test_an_entry_that_escapes_is_refused_before_anything_is_written(fmu, tmp_path, scratch, name, call):
    with pytest.raises(InputError, match=r"a\.fmu.*outside its folder"):
        call(fmu({name.format(tmp=tmp_path): "x"}))
    assert not [*scratch.iterdir(), *tmp_path.rglob("out")]


def link(name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.filterwarnings("ignore::cosim.fmi.FmuWarning")
def test_nothing_is_written_through_a_link(fmu, tmp_path, scratch):
    with pytest.raises(InputError, match="can't be unpacked"):
        unpack(fmu({link("link"): str(tmp_path), "link/out": "x"}))
    assert not [*scratch.iterdir(), *tmp_path.rglob("out")]


def test_links_within_the_archive_become_copies(fmu):
    place, name = LIBRARY.rsplit("/", 1)
    files = {
        link(place): "../real",
        link(f"real/{name}"): "lib.1",
        link("real/lib.1"): "./../resources/lib.1.0",
        "resources/lib.1.0": binary(),
    }
    library = library_of(fmu(files))
    assert library.read_bytes() == binary()
    assert not any(path.is_symlink() for path in library.parents[2].rglob("*"))


@pytest.mark.parametrize("target", ["/usr/lib/libm.so", "../../../out.so", "absent.so", LIBRARY.rpartition("/")[2]])
def test_a_library_that_is_a_link_to_nothing_in_the_archive_is_called_one(fmu, target):
    with pytest.warns(FmuWarning, match="leads to nothing"), pytest.raises(InputError, match=f"a link to '{target}'"):
        library_of(fmu({link(LIBRARY): target}))


def test_the_copies_that_links_stand_for_count_in_the_limit(fmu, monkeypatch):
    monkeypatch.setenv("COSIM_UNPACK_LIMIT_MIB", "1")
    with pytest.raises(InputError, match=r"a\.fmu: with its links followed, it expands"):
        unpack(fmu({"data/big": bytes(2**19), link("a"): "data", link("b"): "data/big"}))


def test_an_fmu_too_large_for_the_memory_is_refused_before_it_is_read(fmu, monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 2**27)
    path = fmu(xml=XML.replace("<ModelVariables>", "<a/>" * 500_000))
    with pytest.raises(InputError, match=r"a\.fmu: the FMU is too large: the 500,0\d\d tags"):
        describe(path)


def test_states_whose_jacobian_no_memory_holds_are_refused(fmu):
    size = '<Dimension start="300000"/></Float64>'
    xml = f"""<fmiModelDescription fmiVersion="3.0" modelName="m" instantiationToken="1">
    <ModelExchange modelIdentifier="unruly"/><ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <Float64 name="x" valueReference="1" initial="exact" start="0">{size}
    <Float64 name="dx" valueReference="2" derivative="1">{size}</ModelVariables><ModelStructure>
    <ContinuousStateDerivative valueReference="2"/><InitialUnknown valueReference="2"/></ModelStructure>
    </fmiModelDescription>"""
    with pytest.raises(InputError, match=r"a\.fmu: the FMU is too large: its 300,000 states.*Co-Simulation"):
        cosim.run(fmu({LIBRARY: binary()}, xml))


def declaring(path, size):
    """Change the size that the directory gives for the last entry."""
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\1\2") + 24, size)
    path.write_bytes(content)
    return path


def test_the_size_limit_holds_whatever_the_directory_says(fmu, scratch, monkeypatch):
    with pytest.raises(InputError, match=r"3072.0 MiB, over the limit of 2048 MiB.*COSIM_UNPACK_LIMIT_MIB"):
        unpack(declaring(fmu({"big": "0"}), 3 * 2**30))
    monkeypatch.setenv("COSIM_UNPACK_LIMIT_MIB", "1")
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        unpack(fmu({"big": bytes(2**21)}))
    with pytest.raises(InputError, match="no readable zip"):
        unpack(declaring(fmu({"big": bytes(2**21)}), 10))
    with pytest.raises(InputError, match="its description expands"):
        read_description(fmu(xml=XML + " " * 2**18))
    with pytest.raises(InputError, match="tags and attributes, over the limit of 2,048"):
        read_description(fmu(xml=XML.replace("<ModelVariables>", "<a/>" * 2048 + "<ModelVariables>")))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_entities_are_refused(fmu, encoding):
    xml = '<!DOCTYPE a [<!ENTITY b "c">]>' + XML.partition("?>")[2]
    with pytest.raises(InputError, match="declares an entity"):
        read_description(fmu(xml=xml.encode(encoding)))


ARRAYS = """<fmiModelDescription fmiVersion="3.0" modelName="m" instantiationToken="1">
<CoSimulation modelIdentifier="m" hasEventMode="true" fixedInternalStepSize="0.1"/>
<DefaultExperiment startTime="0" stopTime="1" stepSize="0.1"/><ModelVariables>
<Float64 name="time" valueReference="0" causality="independent"/>
<Float64 name="x" valueReference="1" causality="input" start="1" min="0">
  <Dimension start="3"/><Dimension valueReference="2"/></Float64>
<UInt64 name="n" valueReference="2" variability="constant" start="2"/>
<Clock name="c" valueReference="3" causality="input" intervalVariability="constant" intervalDecimal="0.3"/>
</ModelVariables><ModelStructure/></fmiModelDescription>"""


def test_an_array_takes_its_size_from_a_later_constant_and_has_a_limit(fmu):
    assert [each.name for each in describe(fmu(xml=ARRAYS)).inputs][-2:] == ["x[3,1]", "x[3,2]"]
    with pytest.raises(InputError, match=r"a\.fmu.*10,000,000,000 elements in 'x'"):
        describe(fmu(xml=ARRAYS.replace('start="3"', 'start="5000000000"')))


@pytest.mark.filterwarnings("ignore::cosim.fmi.FmuWarning")
@pytest.mark.parametrize("value", ["", "-1", "1e999"])
def test_any_attribute_may_be_nonsense_and_is_then_read_or_refused(fmu, value):
    refused = 0
    for found in re.finditer(r'(?<==")[^"]*', ARRAYS):
        try:
            describe(fmu(xml=ARRAYS[: found.start()] + value + ARRAYS[found.end() :]), parameters={"x": 2})
        except InputError:
            refused += 1
    assert refused > 0


def test_what_is_no_fmu_gets_one_message(fmu, tmp_path):
    (tmp_path / "text.fmu").write_text("text")
    for path, message in [
        (tmp_path / "absent.fmu", "can't be unpacked"),
        (tmp_path / "text.fmu", "no readable zip"),
        (zipped(tmp_path / "empty.fmu", {}), "no modelDescription.xml"),
        (fmu({"./modelDescription.xml": "other"}), "two different entries"),
    ]:
        with pytest.raises(InputError, match=message):
            read_description(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"a lag", b"R&D"),
        (b"a lag", b"20 \xb0C\x01"),
        (b"<?xml", b"\n <?xml"),
        (b'"2.0"', b'"2.0.4"'),
        (b'"true"', b'"True"'),
        (b"guid=", b'vendor="x" guid='),
        (b"<ModelVariables>", b"<Extra/><ModelVariables>"),
        (b"<Real ", b'<Real declaredType="Volt" '),
        (b"<Real ", b'<Real unit="V" '),
        (b'"input"', b'"input" variability="tunable"'),
        (b'"input"', b'"parameter"'),
    ],
)
def test_slightly_invalid_xml_is_read_with_a_warning(fmu, old, new):
    with pytest.warns(FmuWarning, match="strays from the standard"):
        description = read_description(fmu(xml=XML.encode().replace(old, new)))
    assert [variable.name for variable in description.modelVariables] == ["u", "x"]
    assert description.coSimulation.canGetAndSetFMUstate


@pytest.mark.filterwarnings("error")
def test_valid_xml_gets_no_warning(fmu):
    xml = XML.replace("<Real", "<!-- note --><Real").replace('dependencies=""', 'dependencies=" 1  2 "')
    assert len(read_description(fmu(xml=xml)).outputs[0].dependencies) == 2


@pytest.mark.parametrize(
    "xml",
    [
        XML[:400],
        pytest.param(XML.replace("guid=", "".join(f'a{i}="" ' for i in range(300)) + "guid="), id="attributes"),
        XML.replace("<ModelVariables>", "<a>" * 300 + "</a>" * 300),
        "",
        "<a/>",
        XML.replace('valueReference="1"', ""),
    ],
)
def test_broken_xml_is_refused(fmu, xml):
    with pytest.raises(InputError, match=r"a\.fmu: modelDescription\.xml"):
        read_description(fmu(xml=xml))


def test_a_misnamed_library_is_told_from_its_helpers(fmu):
    files = {LIBRARY.replace("unruly", "model"): binary(), LIBRARY.replace("unruly", "helper"): "other code"}
    with pytest.warns(FmuWarning, match="so model"):
        assert library_of(fmu(files)).stem == "model"
    with pytest.raises(InputError, match="unclear which"):
        library_of(fmu(files | {LIBRARY.replace("unruly", "twin"): binary()}))


def test_without_a_binary_the_platforms_are_named(fmu):
    with pytest.raises(InputError, match=f"no binary for {fmpy.platform}, only for linux32, win32, and no sources"):
        library_of(fmu({"binaries/win32/unruly.dll": "", "binaries/linux32/unruly.so": ""}))


def test_listed_sources_are_compiled_without_their_prefix(fmu):
    program("cc")
    xml = XML.replace('"true"/>', '"true"><SourceFiles><File name="src\\a.c"/></SourceFiles></CoSimulation>')
    files = {"sources/src/a.c": "#define PREFIXED\n" + SOURCE.read_text(), "sources/unlisted.c": "no C"}
    assert ctypes.CDLL(library_of(fmu(files, xml))).fmi2DoStep


def test_an_fmi_3_build_description_is_followed(fmu):
    program("cc")
    xml = """<fmiModelDescription fmiVersion="3.0" modelName="m" instantiationToken="1">
        <CoSimulation modelIdentifier="unruly"/><ModelVariables>
        <Float64 name="time" valueReference="0" causality="independent"/></ModelVariables><ModelStructure/>
        </fmiModelDescription>"""
    build = """<fmiBuildDescription fmiVersion="3.0"><BuildConfiguration modelIdentifier="unruly"><SourceFileSet>
        <SourceFile name="a.c"/><PreprocessorDefinition name="N" value="40"/><IncludeDirectory name="inc"/>
        </SourceFileSet></BuildConfiguration></fmiBuildDescription>"""
    code = '#define FMI3_FUNCTION_PREFIX m_\n#include "fmi3Functions.h"\n#include "m.h"\n'
    code += "fmi3Status fmi3Reset(fmi3Instance c) { return N + M; }"
    files = {"sources/buildDescription.xml": build, "sources/a.c": code, "sources/inc/m.h": "#define M 2"}
    assert ctypes.CDLL(library_of(fmu(files, xml))).fmi3Reset(None) == 42


def test_sources_that_cannot_be_built_say_why(fmu, monkeypatch):
    program("cc")
    path = fmu({"sources/all.c": "#error needs Windows", "binaries/win32/unruly.dll": ""})
    with pytest.raises(InputError, match=r"only for win32.*don't compile.*needs Windows"):
        library_of(path)
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(InputError, match="no C compiler"):
        library_of(path)
