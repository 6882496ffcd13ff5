"""A RAW file cut into its header and its sections of records, by the order of its version."""

import math
import re
from collections import defaultdict, deque
from itertools import islice
from pathlib import Path

from cosim.core.errors import InputError
from cosim.grid.formats.psse.fields import Row, read_lines
from cosim.grid.formats.psse.version import NEWEST, OLDEST, find_version

# In the order of the file, each with the first and last version that has it there.
_SECTIONS = (
    ("bus", OLDEST, NEWEST),
    ("load", 24, NEWEST),
    ("fixed shunt", 31, NEWEST),
    ("voltage droop control", 36, NEWEST),
    ("generator", OLDEST, NEWEST),
    ("switching device rating", 36, NEWEST),
    ("branch", OLDEST, NEWEST),
    ("switching device", 34, NEWEST),
    ("transformer adjustment", OLDEST, 27),
    ("transformer", 28, NEWEST),
    ("area", OLDEST, NEWEST),
    ("two-terminal DC", OLDEST, NEWEST),
    ("VSC DC", 29, NEWEST),
    ("switched shunt", OLDEST, 30),
    ("impedance correction", OLDEST, NEWEST),
    ("multi-terminal DC", OLDEST, NEWEST),
    ("multi-section line", OLDEST, NEWEST),
    ("zone", OLDEST, NEWEST),
    ("inter-area transfer", OLDEST, NEWEST),
    ("owner", 25, NEWEST),
    ("FACTS", 26, NEWEST),
    ("switched shunt", 31, NEWEST),
    ("GNE", 32, NEWEST),
    ("induction machine", 33, NEWEST),
    ("load type", 36, NEWEST),
    ("interface", 36, NEWEST),
    ("interface element", 36, NEWEST),
)
_SOLVER_SETTINGS = {"GENERAL", "GAUSS", "NEWTON", "ADJUST", "TYSL", "SOLVER", "RATING", "SWDRATNAM"}
_TRANSFORMERS_NEXT = re.compile(r"begin\s+transformer", re.IGNORECASE)
_HEADER = "A RAW file starts with a line such as: 0, 100.0, 33, 0, 0, 60.0"


class RawFile:
    """`records[section]` lists that section's records, each as its lines. `rest` is what follows them all."""

    def __init__(self, path: Path) -> None:
        self.header, self.title, rows = _split_header(path)
        self._rows = deque(rows)
        self.settings: list[Row] = []
        while self._more() and self._rows[0].text(0).upper() in _SOLVER_SETTINGS:
            self.settings.append(self._rows.popleft())
        if self._more() and self._rows[0].ends_section:
            self._rows.popleft()
        self.version, self.version_inferred = find_version(self.header, self._rows)
        self.records: defaultdict[str, list[list[Row]]] = defaultdict(list)
        self.ends_before = ""
        """The first section that the file stops short of, without a Q to say that it means to."""
        label = ""
        for name, first, last in _SECTIONS:
            # Some programs leave this section out. PSS/E 36.0 has it, under the transformers' label.
            omitted = name == "switching device" and self.version < 36 and _TRANSFORMERS_NEXT.search(label)
            if first <= self.version <= last and not omitted:
                if not self._more():
                    self.ends_before = "" if self._rows else name
                    break
                label = self._read_section(name)
        self.rest = [row for row in self._rows if any(row.fields) and not row.ends_section and not row.ends_file]

    def rows(self, section: str) -> list[Row]:
        """The records of a section that has one line to each."""
        return [record[0] for record in self.records[section]]

    def _more(self) -> bool:
        rows = self._rows
        while rows:
            fields = rows[0].fields
            if fields and fields[0] not in ("", "Q", "q"):
                return True
            if any(fields):
                return not rows[0].ends_file
            rows.popleft()
        return False

    def _read_section(self, name: str) -> str:
        """Returns the comment on the line that ends it."""
        while self._more():
            row = self._rows.popleft()
            if row.ends_section:
                return row.comment
            row.kind = name
            self.records[name].append(self._record(row))
        if not self._rows:
            raise self.records[name][-1][-1].error(
                f"the file ends in the middle of the {name} data",
                "Check whether it is cut off. If it is whole, add a last line with a Q.",
            )
        return ""

    def _record(self, first: Row) -> list[Row]:
        record = [first]
        for _ in range(_further_lines(first)):
            record.append(self._next_line(first))
        if first.kind == "impedance correction" and self.version >= 34:
            while _table_goes_on(record) and not self._at_bare_zero():
                record.append(self._next_line(first))
        return record

    def _at_bare_zero(self) -> bool:
        """Whether the section ends here. Within a record, a line may start with a 0 that has fields after it."""
        return self._more() and self._rows[0].fields == ["0"]

    def _next_line(self, first: Row) -> Row:
        blank = self._rows[0] if self._rows and not any(self._rows[0].fields) else None
        if blank and blank.fields:  # Commas alone are a line of defaults.
            return self._rows.popleft()
        more = self._more()
        closes = not more or self._rows[0].fields == ["0"]
        if first.kind == "transformer" and (closes or self._rows[0].has_quotes):
            if blank is None or not self._rows:
                raise first.error("this transformer lacks a line", "Two windings take 4 lines, and three take 5.")
            row = blank  # A winding that is all defaults.
        elif not more:
            raise first.error(f"the file ends inside this {first.kind} record", "Check whether it is cut off.")
        else:
            row = self._rows.popleft()
        row.kind = first.kind
        return row


def _table_goes_on(record: list[Row]) -> bool:
    """Six points of three numbers fill a line, and a point of zeros ends the table. Its own number comes first."""
    last, count = record[-1], len(record[-1].fields)
    full = count >= (19 if len(record) == 1 else 18)
    return full and any(last.number(index, "a point") for index in range(count - 3, count))


def _further_lines(first: Row) -> int:
    match first.kind:
        case "transformer":
            return 4 if first.integer(2, "K") else 3
        case "two-terminal DC" | "VSC DC":
            return 2
        case "multi-terminal DC":
            return sum(first.count(index, name) for index, name in enumerate(("NCONV", "NDCBS", "NDCLN"), 1))
        case "GNE":
            counts = 3 + first.count(2, "NTERM", 1)
            return 1 + sum(math.ceil(first.count(counts + index, "a count") / 10) for index in range(3))
    return 0


def _split_header(path: Path) -> tuple[Row, str, list[Row]]:
    lines = read_lines(path)
    # A doubled carriage return puts a blank after every line, which would be taken for the title.
    doubled = len(lines) > 6 and not any(text.strip() for text in lines[1::2])
    numbered = islice(enumerate(lines, 1), None, None, 2 if doubled else 1)
    for line, text in numbered:
        header = Row.parse(path, line, text)
        if not header.fields:
            continue
        header.kind = "header"
        if header.field(0) not in ("0", "1", ""):
            raise header.error("this is not the header of a PSS/E RAW file", _HEADER)
        titles = [text.strip() for _, text in islice(numbered, 2)]
        if any(re.match(r"\d+[\s,]+'[^']*'[\s,]+[\d.]+[\s,]+[1-4]\b", title) for title in titles):
            raise header.error("a bus stands where the title belongs", "Put two lines, blank or not, after the header.")
        title = "\n".join(title for title in titles if title and not re.match(r"0\s*/", title))
        return header, title, [Row.parse(path, line, text) for line, text in numbered]
    raise InputError("the file holds only comments", where=str(path), remedy=_HEADER)
