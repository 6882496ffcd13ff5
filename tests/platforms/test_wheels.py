"""What `make wheels` gives, on this processor and on emulated ones."""

import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import zipfile
from pathlib import PurePosixPath

import pytest

import cosim
from cosim.core import toolchain
from support import elsewhere, program
from support.elsewhere import ALIKE, RUN_EACH, difference
from support.platforms import PACKAGES, ROOT, made_wheel, on_linux, other_python, unpacked

pytestmark = [pytest.mark.slow, on_linux]

SOURCES = toolchain.runtime_sources(ROOT / name for name in PACKAGES)
ELF, MACH_O = b"\x7fELF", b"\xcf\xfa\xed\xfe"


def machine_of(library):
    """By the numbers of each format's specification."""
    if library.startswith(ELF):
        return {62: "x86_64-linux", 183: "aarch64-linux"}[struct.unpack_from("<H", library, 18)[0]]
    if library.startswith(MACH_O):
        return {0x1000007: "x86_64-darwin", 0x100000C: "aarch64-darwin"}[struct.unpack_from("<I", library, 4)[0]]
    [header] = struct.unpack_from("<I", library, 0x3C)
    return {b"PE\0\0\x64\x86": "x86_64-windows"}[library[header : header + 6]]


def load_commands(library):
    at = 32
    for _ in range(struct.unpack_from("<I", library, 16)[0]):
        command, size = struct.unpack_from("<II", library, at)
        yield command, library[at + 8 : at + size]
        at += size


@pytest.mark.parametrize(
    ("name", "tag"),
    [
        ("x86_64-linux", "manylinux_2_17_x86_64.manylinux2014_x86_64"),
        ("aarch64-linux", "manylinux_2_17_aarch64.manylinux2014_aarch64"),
        ("x86_64-windows", "win_amd64"),
        ("aarch64-darwin", "macosx_11_0_arm64"),
        ("x86_64-darwin", "macosx_11_0_x86_64"),
    ],
)
def test_a_wheel_holds_what_its_tag_promises(name, tag, tmp_path_factory):
    wheel, platform = made_wheel(name, tmp_path_factory), toolchain.Platform(*name.split("-"))
    assert wheel.name.endswith(f"-py3-none-{tag}.whl")
    with zipfile.ZipFile(wheel) as archive:
        paths = [PurePosixPath(each) for each in archive.namelist()]
        libraries = {path.name: archive.read(str(path)) for path in paths if path.suffix in (".so", ".dll", ".dylib")}
    assert set(libraries) == {toolchain.library_name(c, each, platform) for c in SOURCES for each in platform.variants}
    for library in libraries.values():
        assert machine_of(library) == name
        if platform.system == "linux":
            assert all(int(minor) <= 17 for minor in re.findall(rb"GLIBC_2\.(\d+)", library))
        if platform.system == "darwin":
            commands = dict(load_commands(library))
            build_version, code_signature = 0x32, 0x1D
            assert struct.unpack_from("<II", commands[build_version]) == (1, 11 << 16)  # macOS 11.0
            assert code_signature in commands or platform.machine == "x86_64"  # Apple silicon loads none without


def test_every_variant_gives_the_bits_of_a_local_build(tmp_path, tmp_path_factory):
    same_numpy = {name: value for name, value in os.environ.items() if name.startswith(("OPENBLAS_", "NPY_"))}
    installed = unpacked(made_wheel("x86_64-linux", tmp_path_factory), tmp_path, [sys.executable], **same_numpy)
    names = [elsewhere.example(tmp_path, "statcom-smes"), elsewhere.example(tmp_path, "vsc-switched", 0.02)]
    names += [elsewhere.wecc(tmp_path), elsewhere.texas(tmp_path)]
    here = {name: cosim.run(tmp_path / f"{name}.toml") for name in names}
    for variant in toolchain.VARIANTS:
        installed.python("-c", RUN_EACH, *names, cwd=tmp_path, COSIM_VECTORS=variant, COSIM_THREADS="2")
        assert [difference(tmp_path, name, here[name]) for name in names] == [0] * len(names), variant
        for name in names:
            shutil.rmtree(tmp_path / name)


@pytest.mark.parametrize(
    ("processor", "variant"),
    [("Nehalem", "baseline"), ("SandyBridge", "baseline"), ("Haswell,-xsave", "baseline"), ("Haswell", "avx2")],
)
def test_an_older_processor_gets_a_variant_that_it_can_run(processor, variant, tmp_path, tmp_path_factory):
    """Without xsave, it has AVX2 but the operating system can't use it."""
    emulated = [program("qemu-x86_64"), "-cpu", processor, sys.executable]
    installed = unpacked(made_wheel("x86_64-linux", tmp_path_factory), tmp_path, emulated)
    names = [elsewhere.example(tmp_path, "statcom-smes", 0.6), elsewhere.example(tmp_path, "vsc-switched", 0.02)]
    code = "from cosim.core.native import code_path; print(code_path())"
    said = installed.python("-c", f"{code}; {RUN_EACH}", *names, cwd=tmp_path)
    assert f"x86_64-linux, {variant}, built into the package" in said
    # NumPy and the C library also choose their code by the processor.
    assert max(difference(tmp_path, name) for name in names) < ALIKE


def test_the_emulator_does_refuse_wider_vectors(tmp_path):
    source, here = tmp_path / "add.c", toolchain.this_platform()
    source.write_text("typedef long v __attribute__((vector_size(64))); v a, b; void add(void) { a += b; }")
    for processor, variant, runs in (
        ("SandyBridge", "avx2", False),
        ("Haswell", "avx2", True),
        ("Haswell", "avx512", False),
    ):
        toolchain.build([program("cc")], source, variant, here, tmp_path / "add.so")
        code = "import ctypes; ctypes.CDLL('./add.so').add()"
        done = subprocess.run([program("qemu-x86_64"), "-cpu", processor, sys.executable, "-c", code], cwd=tmp_path)
        assert done.returncode == (0 if runs else -signal.SIGILL)


def test_arm64_gives_the_same_results(tmp_path, tmp_path_factory):
    python = other_python("arm64")
    system = python / "aarch64-conda-linux-gnu/sysroot"
    emulated = [program("qemu-aarch64"), "-cpu", "cortex-a72", "-L", system, python / "bin/python"]
    installed = unpacked(made_wheel("aarch64-linux", tmp_path_factory), tmp_path, emulated)
    names = [elsewhere.example(tmp_path, "statcom-smes"), elsewhere.example(tmp_path, "vsc-switched", 0.02)]
    names += [elsewhere.texas(tmp_path), elsewhere.central_from_fmus(tmp_path, "aarch64-linux")]
    code = "from cosim.core.native import code_path; print(code_path())"
    said = installed.python("-c", f"{code}; {RUN_EACH}", *names, cwd=tmp_path, COSIM_THREADS="2")
    assert "aarch64-linux, baseline, built into the package" in said
    assert max(difference(tmp_path, name) for name in names) < ALIKE
