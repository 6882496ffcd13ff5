"""The user's cache folder, and results kept in it from one run to the next."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

_MOST_BYTES = 64 * 2**20
"""For each kind of entry. The oldest go first."""
_SEAL_BYTES = hashlib.sha256().digest_size


def private_folder() -> Path | None:
    """None unless the folder is this user's alone to write in: what lies there gets executed."""
    try:
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
        folder = Path(os.environ.get("COSIM_CACHE") or Path(base, "gridcosim"))
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    shared = sys.platform != "win32" and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared or not os.access(folder, os.W_OK) else folder


def compiler_environment() -> dict[str, str]:
    """Zig fails without a cache. Where its own folder can't be written, it gets one in ours."""
    environment = dict(os.environ)
    if not environment.get("ZIG_GLOBAL_CACHE_DIR") and not _zig_can_cache() and (folder := private_folder()):
        environment["ZIG_GLOBAL_CACHE_DIR"] = str(folder.absolute() / "zig")
    return environment


def _zig_can_cache() -> bool:
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    if not base and not os.environ.get("HOME"):
        return False
    folder = Path(base or Path(os.environ["HOME"], ".cache"), "zig").absolute()
    nearest = next((each for each in (folder, *folder.parents) if os.path.exists(each)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK)


def load(kind: str, key: str) -> bytes | None:
    """What was stored under this key, if it is still there and intact."""
    if folder := private_folder():
        with suppress(OSError):
            entry = (folder / f"{key}.{kind}").read_bytes()
            if entry[:_SEAL_BYTES] == _seal(key, content := entry[_SEAL_BYTES:]):
                return content
    return None


def store(kind: str, key: str, content: bytes) -> None:
    """Does nothing if the folder can't take it, which only costs the next run time."""
    import tempfile

    if folder := private_folder():
        with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
            fresh = Path(scratch, key)
            fresh.touch(mode=0o600)
            fresh.write_bytes(_seal(key, content) + content)
            fresh.replace(folder / f"{key}.{kind}")
            _trim(folder, kind)


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _trim(folder: Path, kind: str) -> None:
    entries = {path: path.stat() for path in folder.glob(f"{'[0-9a-f]' * 2 * _SEAL_BYTES}.{kind}")}
    room = _MOST_BYTES
    for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
        room -= entries[path].st_size
        if room < 0:
            path.unlink(missing_ok=True)
