"""Runs the examples of a page of the manual.

A page's blocks are taken in order, in one empty folder.

- A block whose first line is `# NAME` is saved as that file.
- A Python block is run. A TOML block is checked against the schema, and run if it has a case or a component.
  A `pyproject.toml` is only saved; test_writing_models.py tries it.
- A shell block is typed in, line by line, and no line may fail or warn. A line that ends `# in another terminal` is
  left running until the block ends, and must print a line once it is ready. Ports that are written out, as in
  `127.0.0.1:5600` or `--port 47001`, are replaced by free ones.
- `<!-- needs: what -->` on the line above a block says that it needs the reader's own files, a peer or a person. Its
  commands, keys and syntax are still checked. `<!-- warns: why -->` allows a block its warnings.
- `<!-- output -->` and a `text` block, below a block, show what it prints. `make pages` fills them in.
"""

import io
import re
import shlex
import socket
import subprocess
import sys
import tomllib
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import typer

import cosim
from cosim.cli import app
from cosim.commands.json_schema import json_schema
from support import package

ROOT = Path(__file__).parents[2]
TEXTS = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>needs|warns): .+ -->\n)?```(?P<language>toml|python|sh)\n(?P<text>(?s:.*?))^```"
    r"(?:\s+<!-- output -->\n```text\n(?P<output>(?s:.*?))^```)?",
    re.M,
)
# What differs from one machine to the next. Rounding can add a pass, and with it a round trip.
TIMING = re.compile(r"\d+ coupling passes|(?<=passes in )[\d.]+ s|\d+ round trips in sequence, [\d.]+")
PORT = re.compile(r"(?:127\.0\.0\.1:|--port )(\d{4,5})\b")
OTHER_HOST = re.compile(r"tcp://(?!127\.0\.0\.1:)")


class Block(NamedTuple):
    mark: str
    language: str
    text: str


def blocks(page):
    return [Block(*found.group("mark", "language", "text")) for found in BLOCK.finditer(page)]


def free_ports(page):
    """A free port for each that the page writes out."""
    with ExitStack() as held:
        probes = {port: held.enter_context(socket.socket()) for port in set(PORT.findall(page))}
        for probe in probes.values():
            probe.bind(("127.0.0.1", 0))
        return {port: str(probe.getsockname()[1]) for port, probe in probes.items()}


def with_ports(text, ports):
    return re.sub(r"\b\d{4,5}\b", lambda number: ports.get(number[0], number[0]), text)


def save(text):
    named = re.match(r"# (\S+\.(?:py|toml))\n", text)
    file = Path(named[1] if named else "unnamed.toml")
    file.write_text(text, encoding="utf-8")
    return file


def try_python(block):
    file = save(block.text)
    code = compile(block.text, file, "exec")
    if block.mark != "needs":
        for name in {"control", "pandas"} & set(re.findall(r"(?:import |to_)(\w+)", block.text)):
            package(name)
        if ".plot(" in block.text:
            package("matplotlib")
        exec(code, {"__name__": "example"})


def try_toml(block):
    file, keys = save(block.text), tomllib.loads(block.text)
    if file.name == "pyproject.toml":
        return
    if "bus" in keys:
        scenario = {"case": {"network": file}, "run": {"stop": 0.1}}
    else:
        package("jsonschema").Draft202012Validator(json_schema()).validate(keys)
        scenario = cosim.Scenario(file)
    if block.mark != "needs" and keys.keys() & {"case", "component", "bus"}:
        result = cosim.run(scenario)
        assert result.stable is not False
        assert block.mark == "warns" or not [event.text for event in result.events if event.warning]


def try_shell(block):
    with ExitStack() as terminals:
        for line in block.text.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            if block.mark == "needs":
                if program == "cosim":
                    typer.main.get_command(app).commands[arguments[0]].make_context(program, arguments[1:])
                continue
            if program == ".":  # activates the environment, in which these tests already run
                continue
            command = [sys.executable, "-u", "-Xutf8", *{"cosim": ["-m", "cosim"], "python": []}[program], *arguments]
            if "# in another terminal" in line:
                leave_running(command, terminals)
                continue
            done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", timeout=300)
            said = done.stdout + done.stderr
            assert done.returncode == 0, f"{line}\n{said}"
            assert block.mark == "warns" or "warning" not in said.lower(), f"{line}\n{said}"
            print(said, end="")


def leave_running(command, terminals):
    server = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    terminals.enter_context(server)
    terminals.callback(server.terminate)
    assert "Listening" in server.stdout.readline()


def printed_by(block):
    assert block.mark == "needs" or not OTHER_HOST.search(block.text)
    with redirect_stdout(io.StringIO()) as printed:
        {"python": try_python, "toml": try_toml, "sh": try_shell}[block.language](block)
    return "".join(line.rstrip() + "\n" for line in printed.getvalue().rstrip().splitlines())


def run(page):
    """Runs a page in the current folder, and gives it back with its output up to date, apart from timings."""
    ports = free_ports(page)

    def refreshed(found):
        printed = printed_by(Block(found["mark"], found["language"], with_ports(found["text"], ports)))
        printed = with_ports(printed, {free: written for written, free in ports.items()})
        if found["output"] is None or TIMING.sub("", printed) == TIMING.sub("", found["output"]):
            return found[0]
        return page[found.start() : found.start("output")] + printed + "```"

    return BLOCK.sub(refreshed, page)


def plots(page):
    """The pictures that a page shows and that its examples draw: each one's path from the page, by its file name."""
    return {name: path for path, name in re.findall(r"!\[[^]]*\]\((\S*images/(\S+\.png))\)", page)}
