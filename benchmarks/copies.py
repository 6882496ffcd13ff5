"""A large grid, made of copies of the 2,000-bus Texas case."""

import re
from pathlib import Path

OFFSET = 10_000
TIES, TIE_REACTANCE = 3, 0.02
# A RAW 33 file's sections that are copied: the lines of a record, and the fields of its first that hold a bus.
BUSES, BRANCHES = 0, 4
SECTIONS = {
    BUSES: (1, [0]),
    1: (1, [0]),
    2: (1, [0]),
    3: (1, [0, 7]),
    BRANCHES: (1, [0, 1]),
    5: (4, [0, 1]),
    16: (1, [0, 6]),
}


def tied_network(text: str, copies: int) -> str:
    """A chain of copies with one slack bus. Ties join like buses, so they carry next to nothing until the fault."""
    *heading, body = text.split("\n", 3)
    parts = re.split(r"(?m)^( *0 */.*\n)", body)
    buses = [line.split(",") for line in parts[0].splitlines()]
    highest = max(float(bus[2]) for bus in buses)
    backbone = [int(bus[0]) for bus in buses if float(bus[2]) == highest]
    for section, (length, bus_fields) in SECTIONS.items():
        original, added = parts[2 * section].splitlines(), []
        for offset in range(OFFSET, copies * OFFSET, OFFSET):
            for index, line in enumerate(original):
                fields = line.split(",")
                for field in bus_fields if index % length == 0 else ():
                    fields[field] = str(int(fields[field]) and int(fields[field]) + offset)
                if section == BUSES and int(fields[3]) == 3:
                    fields[3] = "2"
                added.append(",".join(fields))
            for bus in backbone[:: len(backbone) // TIES][:TIES] if section == BRANCHES else ():
                added.append(f"{bus + offset - OFFSET},{bus + offset},'T',0,{TIE_REACTANCE},0,0,0,0,0,0,0,0,1")
        parts[2 * section] += "".join(f"{line}\n" for line in added)
    return "\n".join([*heading, "".join(parts)])


def copied_dynamics(text: str, copies: int) -> str:
    records = re.findall(r"(?ms)^ *(\d+)( +'.*?/)", text)
    return "".join(f"{int(bus) + copy * OFFSET}{rest}\n" for copy in range(copies) for bus, rest in records)


def write_case(network: Path, folder: Path, copies: int) -> None:
    dynamics = network.with_name("ACTIVSg2000_dynamics.dyr")
    folder.mkdir()
    (folder / "case.raw").write_text(tied_network(network.read_text(), copies))
    (folder / "case.dyr").write_text(copied_dynamics(dynamics.read_text(), copies))
