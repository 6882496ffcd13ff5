"""Finding, building and loading a C file's library."""

import ctypes
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cosim
import cosim_components
from cosim.core import native, toolchain
from cosim.core.cache import compiler_environment, private_folder
from support import program

HERE = toolchain.this_platform()
PACKAGES = [Path(cosim.__file__).parent, Path(cosim_components.__file__).parent]
WIDTH = """
int width(void) {
#if defined __AVX512F__ && defined __AVX512DQ__ && defined __AVX512VL__ && defined __AVX512BW__
    return 8;
#elif defined __AVX2__
    return 4;
#else
    return 2;
#endif
}
"""
PRODUCTS = """
typedef struct { double re, im; } phasor;
void multiply(phasor *restrict a, const phasor *restrict b, int n) {
    for (int i = 0; i < n; i++)
        a[i] = (phasor){a[i].re * b[i].re - a[i].im * b[i].im, a[i].re * b[i].im + a[i].im * b[i].re};
}
"""


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    program("cc")
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv(native._TOLD, "")
    for name in "COSIM_COMPILE", "COSIM_VECTORS":
        monkeypatch.delenv(name, raising=False)


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def afresh(source):
    """As a new process would."""
    native._load.cache_clear()
    return native.library(source)


def ship(source):
    name = toolchain.library_name(source, native.variant(), HERE)
    toolchain.build(toolchain.compiler(), source, native.variant(), HERE, source.with_name(name))
    return source.with_name(name)


def remove_compilers(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setitem(sys.modules, "ziglang", None)


def test_a_library_beside_its_source_needs_no_compiler(tmp_path, monkeypatch, capsys):
    source = written(tmp_path / "seven.c", "int number(void) { return 7; }")
    ship(source)
    remove_compilers(monkeypatch)
    assert native.library(source).number() == 7
    assert not capsys.readouterr().err


@pytest.mark.parametrize("shipped", [False, True])
def test_a_change_in_any_included_file_is_picked_up(tmp_path, shipped):
    source = written(tmp_path / "a/sum.c", '#include "../core/first.h"\nint number(void) { return FIRST; }')
    written(tmp_path / "core/first.h", '#pragma once\n#  include "second.h"\n#define FIRST (1 + SECOND)')
    second = written(tmp_path / "core/second.h", '#pragma once\n#include "../core/first.h"\n#define SECOND 10')
    if shipped:
        ship(source)
    assert afresh(source).number() == 11
    second.write_text("#define SECOND 20")
    assert afresh(source).number() == 21
    source.write_text(source.read_text().replace("return", "return 100 +"))
    assert afresh(source).number() == 121


def test_a_library_is_built_once_and_a_damaged_one_is_not_loaded(tmp_path, monkeypatch):
    source = written(tmp_path / "seven.c", "int number(void) { return 7; }")
    builds, build = [], toolchain.build
    monkeypatch.setattr(toolchain, "build", lambda *arguments: builds.append(build(*arguments)))
    path = Path(afresh(source)._name)
    assert afresh(source).number() == 7
    assert len(builds) == 1
    written(path.with_name("damaged"), "cut short").replace(path)
    assert afresh(source).number() == 7
    assert len(builds) == 2


def test_a_shipped_library_that_does_not_load_is_built_again_or_reported(tmp_path, monkeypatch, capsys):
    source = written(tmp_path / "seven.c", "int number(void) { return 7; }")
    ship(source).write_bytes(b"for another system")
    assert afresh(source).number() == 7
    remove_compilers(monkeypatch)
    assert afresh(source) is None
    assert "does not load" in capsys.readouterr().err


@pytest.mark.skipif(HERE != ("x86_64", "linux"), reason="it needs several variants, in ELF")
@pytest.mark.parametrize("harm", [Path.unlink, lambda path: os.truncate(path, 5000), lambda path: path.write_text("x")])
def test_a_narrower_variant_stands_in_and_the_note_names_the_file(tmp_path, monkeypatch, capsys, harm):
    source = written(tmp_path / "cosim_components/width.c", WIDTH)
    written(source.with_name("__init__.py"), "")
    monkeypatch.setattr(native, "variant", lambda: "baseline")
    narrow = ship(source)
    monkeypatch.setattr(native, "variant", lambda: "avx2")
    harm(wide := ship(source))
    remove_compilers(monkeypatch)
    monkeypatch.setattr(cosim_components.__spec__, "submodule_search_locations", [str(source.parent)])
    sources = toolchain.runtime_sources
    monkeypatch.setattr(toolchain, "runtime_sources", lambda folders: sources(folders[1:]))
    assert afresh(source).width() == 2
    for said in capsys.readouterr().err, native.code_path():
        assert re.search(f"{re.escape(str(wide))} .* baseline variant runs. Install gridcosim again", said)
    narrow.rename(narrow.with_suffix(".gone"))
    native._load.cache_clear()
    assert re.match(f"Python code runs .*{re.escape(str(wide))} .*install gridcosim again", native.code_path())


def test_a_variable_that_cannot_be_followed_is_told(tmp_path, monkeypatch, capsys):
    for name in "absent-cc", "'open":
        monkeypatch.setenv("CC", name)
        toolchain.compiler()
        assert f"CC is '{name}', and there is no such program" in capsys.readouterr().err
    monkeypatch.setenv("COSIM_COMPILE", "False")
    assert native.library(tmp_path / "any.c") is None
    monkeypatch.setenv("COSIM_COMPILE", "never")
    with pytest.raises(cosim.InputError, match=r"COSIM_COMPILE is 'never'.*on or off"):
        native.library(tmp_path / "any.c")


@pytest.mark.skipif(sys.platform == "win32", reason="Zig's folder is another there")
def test_zig_caches_in_our_folder_only_if_it_cannot_in_its_own(tmp_path, monkeypatch):
    monkeypatch.delenv("ZIG_GLOBAL_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert "ZIG_GLOBAL_CACHE_DIR" not in compiler_environment()
    written(tmp_path / "home", "a file, in which not even root can make a folder")
    assert compiler_environment()["ZIG_GLOBAL_CACHE_DIR"] == str(tmp_path / "cache/zig")
    assert "ZIG_GLOBAL_CACHE_DIR" in toolchain.failure_remedy(["ziglang/zig", "cc"], "error: AccessDenied")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    folder = private_folder()
    assert folder == tmp_path / "cache"
    folder.chmod(0o777)
    assert private_folder() is None
    assert native.library(written(tmp_path / "seven.c", "int number(void) { return 7; }")).number() == 7
    assert not list(folder.iterdir())


@pytest.mark.skipif(HERE != ("x86_64", "linux"), reason="the kernel's list of extensions is the reference")
def test_the_widest_variant_is_chosen_up_to_the_cap(tmp_path, monkeypatch):
    flags = set(re.search("flags.*", Path("/proc/cpuinfo").read_text())[0].split())
    widest = 8 if flags >= {"avx512f", "avx512dq", "avx512vl", "avx512bw"} else 4 if "avx2" in flags else 2
    source = written(tmp_path / "width.c", WIDTH)
    for cap, width in ("", 8), ("baseline", 2), ("AVX2", 4), ("avx512", 8):
        monkeypatch.setenv("COSIM_VECTORS", cap)
        assert native.library(source).width() == min(width, widest)
    monkeypatch.setenv("COSIM_VECTORS", "avx3")
    with pytest.raises(cosim.InputError, match=r"COSIM_VECTORS is 'avx3'.*baseline, avx2, avx512"):
        native.library(source)


def test_no_variant_fuses_a_complex_product(tmp_path, monkeypatch):
    source = written(tmp_path / "products.c", PRODUCTS)
    a, b = np.random.default_rng(0).normal(size=(2, 101, 2))
    unfused = np.column_stack([a[:, 0] * b[:, 0] - a[:, 1] * b[:, 1], a[:, 0] * b[:, 1] + a[:, 1] * b[:, 0]])
    for cap in toolchain.VARIANTS:
        monkeypatch.setenv("COSIM_VECTORS", cap)
        product = a.copy()
        native.library(source).multiply(ctypes.c_void_p(product.ctypes.data), ctypes.c_void_p(b.ctypes.data), len(a))
        assert (product == unfused).all(), cap


def test_the_runtimes_are_the_c_files_of_the_python_packages(tmp_path):
    written(tmp_path / "package/__init__.py", "")
    whole = written(tmp_path / "package/whole.c", '#include "part.c"')
    written(tmp_path / "package/part.c", "")
    written(tmp_path / "package/data/template.c", "")
    assert toolchain.runtime_sources([tmp_path]) == [whole]
    ours = {path.name for path in toolchain.runtime_sources(PACKAGES)}
    assert ours >= {"master.c", "network.c", "bridges.c", "adapter.c"}
    assert "fmi2.c" not in ours


@pytest.mark.parametrize(
    ("variables", "said"),
    [
        ({"CC": "false"}, "the C compiler failed.*variable CC"),
        ({"COSIM_COMPILE": "off"}, "COSIM_COMPILE is off. Unset"),
    ],
)
def test_the_fallback_is_told_in_one_line_for_all_processes(variables, said, tmp_path):
    command = [sys.executable, "-m", "cosim", "run", "statcom-smes", "--processes", "--set", "run.stop=0.05"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [line] = [line for line in (done.stdout + done.stderr).splitlines() if "Python code" in line]
    assert re.search(f"times more slowly, since .*{said}", line)
