"""`cosim check` for a DLL: what it is, how it will be run, and a scenario table to start from."""

from collections.abc import Iterator
from pathlib import Path

from cosim.assembly.assemble import assemble
from cosim.assembly.fmus.dll import DllTable
from cosim.cli.given import load_scenario, with_keys
from cosim.cli.output import echo, print_json, print_table, working
from cosim.core.toml_text import toml_key, toml_string
from cosim.dll.description import TEXT, Parameter
from cosim.dll.replay import Survey

_DEADLINE = 60


def check_dll(
    file: str, settings: list[str] | None, key: Path | None, worker_key: list[str] | None, *, as_json: bool
) -> None:
    with working(as_json):
        loaded = with_keys(load_scenario(file, settings), key, worker_key)
        name, given = next(iter(loaded.document.component.items()))
        # Its code may crash or hang, so it gets a process.
        if "timeout" not in given and given.get("at") != "master":
            loaded = loaded.changed({f"component.{name}.timeout": _DEADLINE})
        dll = assemble(loaded.document, loaded.origin).fmus[name]
    assert isinstance(dll, DllTable)
    found, table = dll.survey.description, "\n".join(_table(dll, file))
    coupling = list(_coupling(dll.survey, found.period or dll.keys.step or 0.0))
    if as_json:
        print_json({"dll": found, "rolls_back": not dll.survey.no_rollback, "coupling": coupling, "table": table})
        return
    facts = {
        "Description": found.description,
        "Version": found.version,
        "Made by": found.maker,
        "Interface": f"{found.interface}, release {found.release}",
    }
    print_table("DLL", ("Model", found.name), (fact for fact in facts.items() if fact[1]))
    for title, signals in (("Inputs", found.inputs), ("Outputs", found.outputs)):
        rows = ((each.name, each.type, each.unit, each.description) for each in signals)
        print_table(title, ("Name", "Type", "Unit", "Meaning"), rows)
    print_table("Parameters", ("Name", "Unit", "Default", "Range", "Tunable", "Meaning"), map(_row, found.parameters))
    print_table("Coupling", ("How it runs",), ((fact,) for fact in coupling))
    echo(f"A table to start from:\n\n{table}")


def _row(each: Parameter) -> tuple[str, ...]:
    span = f"{each.least:g} to {each.most:g}" if each.type != TEXT and each.least < each.most else ""
    return each.name, each.unit, _written(each), span, "yes" if each.tunable else "", each.description


def _coupling(survey: Survey, period: float) -> Iterator[str]:
    yield f"It is sampled every {period:g} s, whatever the run's step, and its outputs hold in between."
    if survey.no_rollback:
        yield f"It is not rolled back: {survey.no_rollback}. A run with it has no checkpoints."
        yield "As a device that reads its bus's voltage, it steps behind a Norton equivalent."
        yield f"In any other role, it gets extrapolated inputs at a step of {period:g} s or more."
    else:
        yield "It rolls back, as a replay confirms, so it is solved together with the grid. Checkpoints can hold it."
    if survey.description.emt_only:
        yield "It is made for EMT programs only, so it may expect instantaneous values, where a grid has phasors."
    yield from (f"Warning: {text}." for text in survey.description.warnings)


def _table(dll: DllTable, file: str) -> Iterator[str]:
    name, found = dll.entry.name, dll.survey.description
    yield f"[component.{toml_key(name)}]"
    yield f"dll = {toml_string(file)}"
    if dll.entry.destination:
        yield f"at = {toml_string(str(dll.entry.at))}"
    if not found.period:
        yield f"step = {dll.keys.step}"
    yield f"timeout = {_DEADLINE}   # runs it in a process of its own; remove this for speed, once you trust it"
    if found.inputs:
        yield f"\n[component.{toml_key(name)}.inputs]   # constants; remove those that you connect"
        yield from (f"{toml_key(each.name)} = 0" for each in found.inputs)
    if found.parameters:
        yield f"\n[component.{toml_key(name)}.parameters]"
        for each in found.parameters:
            line = f"{toml_key(each.name)} = {_written(each, dll.keys.parameters.get(each.name))}"
            yield line + (f"   # {each.unit}" if each.unit else "")
    if found.outputs:
        yield "\n# As a regulator (docs/how-to/dll.md has the other roles):\n# [generator.1.exciter]"
        yield f"# component = {toml_string(name)}\n# output = {toml_string(found.outputs[0].name)}"
        yield '# inputs = { INPUT = "reference", OTHER_INPUT = "voltage" }'


def _written(parameter: Parameter, given: float | str | None = None) -> str:
    value = parameter.default if given is None else given
    return toml_string(value) if isinstance(value, str) else str(int(value)) if parameter.whole else repr(float(value))
