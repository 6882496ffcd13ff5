"""`cosim examples`, `cosim models` and `cosim schema`."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.options import JsonOption
from cosim.cli.output import echo, print_json, print_table, quoted, working
from cosim.core.errors import InputError, suggest


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy out.", show_default=False)] = None,
    out: Annotated[Path, typer.Option(help="The folder to copy it to.")] = Path(),
    as_json: JsonOption = False,
) -> None:
    """List the bundled examples, or copy one out to edit."""
    with working(as_json):
        copied = [str(path) for path in _copy_example(name, out)] if name else []
        listed = (
            {} if name else {each: cosim.Scenario(path).document.description for each, path in cosim.examples().items()}
        )
    if as_json:
        entries = [{"name": each, "description": text} for each, text in listed.items()]
        print_json({"files": copied} if name else {"examples": entries})
    elif name:
        echo(f"Wrote {', '.join(copied)}. Run it with: cosim run {quoted(copied[0])}")
    else:
        print_table("", ("Example", "Shows"), listed.items())
        echo("Run one with `cosim run NAME`, or copy it out with `cosim examples NAME`.")


def _copy_example(name: str, folder: Path) -> list[Path]:
    """Copy the scenario and the files beside it that it names, and overwrite nothing."""
    bundled = cosim.examples()
    if name not in bundled:
        raise InputError(f"there is no example '{name}'", remedy=suggest(name, bundled))
    scenario = bundled[name]
    words = set(re.findall(r"[\w.-]+", scenario.read_text(encoding="utf-8")))
    sources = [scenario, *sorted(file for file in scenario.parent.glob("*.*") if file.name in words - {scenario.name})]
    try:
        for source in sources:
            target = folder / source.name
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(f"{target} exists and differs", remedy="Move it, or give another folder with --out.")
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            (folder / source.name).write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"can't write to {folder}: {error.strerror}", remedy="Give another with --out.") from None
    return [folder / source.name for source in sources]


def models(
    name: Annotated[str | None, typer.Argument(help="The model to describe.", show_default=False)] = None,
    as_json: JsonOption = False,
) -> None:
    """List the installed models, or describe one's parameters and signals."""
    from cosim.commands import catalogue

    with working(as_json):
        found = [catalogue.model(name)] if name else catalogue.models()
    if as_json:
        listed = [{"name": each.name, "kind": each.kind, "description": each.summary} for each in found]
        print_json(found[0] if name else {"models": listed})
        return
    if not name:
        print_table("", ("Model", "Kind", "What it is"), ((each.name, each.kind, each.summary) for each in found))
        return
    [model] = found
    echo(f"{model.name} ({model.kind})\n\n{model.description}\n")
    if model.checked_against:
        echo(f"Checked against {model.checked_against}.\n")
    print_table("Keys", ("Name", "Meaning"), model.keys.items())
    print_table("Parameters", ("Name", "Meaning", "Unit", "Default", "Range"), model.parameter_rows())
    for title, variables in (("Inputs", model.inputs), ("Outputs", model.outputs)):
        print_table(
            title, ("Name", "Meaning", "Unit"), ((each.name, each.description, each.unit) for each in variables)
        )


def schema() -> None:
    """Print the JSON Schema of a scenario file, with the installed models, for an editor."""
    from cosim.commands.json_schema import json_schema

    with working(False):
        found = json_schema()
    # Escaped to ASCII, so that it survives a redirect in any code page.
    echo(json.dumps(found, indent=1))
