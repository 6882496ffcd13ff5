"""Entry points are found as `importlib.metadata` finds them."""

import shutil
import sys
from importlib import metadata
from importlib.machinery import PathFinder

import pytest

from cosim.core.entry_points import entry_points

LISTING = "[other]\nx = y:z\n\n [demo] \r\n# a = b:c\n  one={0}:A.B [extra]\nTwo words = {0}\n[last]\nq = r:s\n"


@pytest.fixture(autouse=True)
def no_other_finders(monkeypatch):
    plain = [each for each in sys.meta_path if not hasattr(each, "find_distributions")]
    monkeypatch.setattr(sys, "meta_path", [*plain, PathFinder])


def install(folder, record, module):
    (folder / record).mkdir(parents=True)
    (folder / record / "METADATA").write_text(f"Name: {record.partition('-')[0]}\n")
    (folder / record / "entry_points.txt").write_text(LISTING.format(module))


def pythons(group):
    return [(entry.name, entry.value) for entry in metadata.entry_points(group=group)]


@pytest.mark.parametrize("group", ["cosim.components", "console_scripts"])
def test_this_installation(group):
    assert sorted(entry_points(group)) == sorted(pythons(group)) != []


@pytest.mark.parametrize("zipped", [False, True])
def test_hidden_old_and_zipped_packages(tmp_path, monkeypatch, zipped):
    install(tmp_path / "first", "Acme.Models-2.0.dist-info", "new")
    install(tmp_path / "second", "acme_models-1.0.dist-info", "hidden")
    install(tmp_path / "second", "old.egg-info", "old")
    (tmp_path / "first" / "bare-1.0.dist-info").mkdir()
    (tmp_path / "first" / "file-1.0.egg-info").write_text("Name: file\n")
    second = shutil.make_archive(tmp_path / "z", "zip", tmp_path / "second") if zipped else str(tmp_path / "second")
    monkeypatch.setattr(sys, "path", [str(tmp_path / "first"), str(tmp_path / "gone"), second, *sys.path])
    found = entry_points("demo")
    assert found == pythons("demo")
    assert [value for _, value in found] == ["new:A.B [extra]", "new", "old:A.B [extra]", "old"]
