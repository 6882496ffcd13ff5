"""Builds the C runtimes into the package. All else is declared in pyproject.toml.

They load through ctypes, so one wheel serves every Python of a platform. The variable COSIM_PLATFORM asks for a wheel
to give to others, such as x86_64-windows, which Zig builds for that platform's oldest systems.
"""

import os
import runpy
import shutil
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from setuptools import Command, Distribution, setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build import build

toolchain = SimpleNamespace(**runpy.run_path("cosim/core/toolchain.py"))

TAGS = {
    "x86_64-linux": "manylinux_2_17_x86_64.manylinux2014_x86_64",
    "aarch64-linux": "manylinux_2_17_aarch64.manylinux2014_aarch64",
    "x86_64-windows": "win_amd64",
    "aarch64-windows": "win_arm64",
    "x86_64-darwin": "macosx_11_0_x86_64",
    "aarch64-darwin": "macosx_11_0_arm64",
}
ASKED = os.environ.get("COSIM_PLATFORM")
if ASKED and ASKED not in TAGS:
    raise SystemExit(f"The variable COSIM_PLATFORM is '{ASKED}'. Unset it, or choose {', '.join(TAGS)}.")
PLATFORM = toolchain.Platform(*ASKED.split("-")) if ASKED else toolchain.this_platform()
os.environ.setdefault("MACOSX_DEPLOYMENT_TARGET", "11.0")


@cache
def own_compiler():
    """The system's, if it is to be used and it works: GCC is often installed without the C library's headers."""
    if ASKED or (PLATFORM.system == "windows" and not os.environ.get("CC")):
        return None
    if command := toolchain.system_compiler():
        with tempfile.TemporaryDirectory() as scratch:
            source = Path(scratch, "trial.c")
            source.write_text("#include <math.h>\ndouble trial(double x) { return exp(x); }\n")
            try:
                toolchain.build(command, source, PLATFORM.variants[-1], PLATFORM, source.with_suffix(PLATFORM.suffix))
            except toolchain.CompileError:
                return None
    return command


class BuildRuntimes(Command):
    """Puts every variant of each C file beside that file."""

    editable_mode = False

    def initialize_options(self):
        self.build_lib = None

    def finalize_options(self):
        self.set_undefined_options("build_py", ("build_lib", "build_lib"))

    def run(self):
        # A checkout compiles on first use, but the Zig that was fetched for this build is gone by then.
        if self.editable_mode and own_compiler():
            return
        command = own_compiler() or toolchain.zig_compiler(PLATFORM)
        if command is None:
            raise SystemExit("There is no working C compiler. Install GCC or Clang, or run pip install ziglang.")
        jobs = []
        for package, folder in self.distribution.package_dir.items():
            root = Path(folder) if self.editable_mode else Path(self.build_lib, package)
            for source in toolchain.runtime_sources([Path(folder)]):
                place = root / source.parent.relative_to(folder)
                for variant in toolchain.VARIANTS:
                    for earlier in place.glob(f"{source.stem}-{variant}-*"):
                        earlier.unlink()
                jobs += [(command, source, variant, place) for variant in PLATFORM.variants]
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(lambda job: self.compile(*job), jobs))

    @staticmethod
    def compile(command, source, variant, place):
        with tempfile.TemporaryDirectory() as scratch:
            target = Path(scratch, toolchain.library_name(source, variant, PLATFORM))
            try:
                toolchain.build(command, source, variant, PLATFORM, target)
            except toolchain.CompileError as error:
                raise SystemExit(f"{source} can't be compiled for {PLATFORM}, {variant}: {error}") from None
            place.mkdir(parents=True, exist_ok=True)
            shutil.copy(target, place)


class Build(build):
    sub_commands = [*build.sub_commands, ("build_runtimes", None)]


class PlatformDistribution(Distribution):
    def has_ext_modules(self):
        return True


class Wheel(bdist_wheel):
    def get_tag(self):
        # A Mac's Python may be built for two processors, but the libraries are for one.
        if ASKED or PLATFORM.system == "darwin":
            return "py3", "none", TAGS[str(PLATFORM)]
        return "py3", "none", sysconfig.get_platform().lower().replace("-", "_").replace(".", "_")


setup(
    distclass=PlatformDistribution,
    cmdclass={"build": Build, "build_runtimes": BuildRuntimes, "bdist_wheel": Wheel},
    setup_requires=[] if own_compiler() else ["ziglang>=0.17"],
)
