"""From a model and its parameters to a file."""

import os
import re
import tempfile
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.core.errors import InputError
from cosim.core.files import IN_USE_REMEDY, drafting, may_be_in_use
from cosim.equations.parts import Equations
from cosim.equations.tracing import Settings
from cosim.fmi.exporting.build import targets
from cosim.fmi.exporting.code import model_code, whole_source
from cosim.fmi.exporting.description import SOURCE, build_description, model_description
from cosim.fmi.exporting.layout import Layout


@dataclass(frozen=True)
class FmuOptions:
    """What every way of exporting takes."""

    fmi: int = 3
    platforms: tuple[str, ...] = ()
    overwrite: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.fmi, int) or self.fmi not in (2, 3):
            raise InputError(f"FMI {self.fmi!r} can't be exported", remedy="Give 2 or 3.")


def export_fmu(
    model: type[Equations],
    parameters: Mapping[str, Any],
    out: Path,
    options: FmuOptions,
    *,
    name: str | None = None,
    inputs: Mapping[str, float] | None = None,
) -> Path:
    """Write `out`, whole or not at all. `inputs` are start values."""
    fmi = options.fmi
    if out.suffix.lower() != ".fmu" or os.path.isdir(out):
        raise InputError("this is not the name of an FMU", where=str(out), remedy="Name a file that ends in .fmu.")
    if os.path.lexists(out) and not options.overwrite:
        raise InputError(
            "the file exists",
            where=str(out),
            remedy="Choose another name, or give --overwrite.",
        )
    layout = Layout(Settings.checked(model, parameters), inputs or {}, model.own_step)
    builds = targets(options.platforms, fmi)
    name = name or model.__name__
    identifier = re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)[:64]
    code = model_code(layout, identifier)
    token = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, whole_source(code, fmi, identifier, ''))}}}"
    about = (model.__doc__ or "").strip().partition("\n")[0]
    source = whole_source(code, fmi, identifier, token).encode()
    files = {
        "modelDescription.xml": model_description(layout, fmi, name, identifier, about, token),
        f"sources/{SOURCE}": source,
    }
    if fmi == 3:
        files["sources/buildDescription.xml"] = build_description(identifier)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, SOURCE)
        path.write_bytes(source)
        for target in builds:
            files[f"binaries/{target.folder}/{identifier}{target.suffix}"] = target.compile(path, identifier)
    _write(out, files)
    return out


def _write(out: Path, files: Mapping[str, bytes]) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with drafting(out) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, contents in files.items():
                # Undated, so that the same model gives the same file.
                member = zipfile.ZipInfo(name)
                member.external_attr = 0o100644 << 16
                archive.writestr(member, contents, zipfile.ZIP_DEFLATED)
    except OSError as error:
        remedy = IN_USE_REMEDY if may_be_in_use(error) else "Choose another place."
        raise InputError(f"the file can't be written: {error.strerror}", where=str(out), remedy=remedy) from error
