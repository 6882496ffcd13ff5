"""The free format that RAW and DYR share: fields between commas or blanks, and a comment after a slash."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from cosim.core.errors import InputError
from cosim.core.text import Limits, read_text

# A quote that is doubled, or that a letter follows, is an apostrophe, as in 'O'HARE'.
_QUOTED = re.compile(r"""(?:'[^']*(?:(?:''|'(?=[^\W\d]))[^']*)*'|"[^"]*")""")
# A field, with the comma that ends it. A comment, or a quote that is never closed, takes the rest of the line.
_FIELD = re.compile(rf"""([^\s,/'"]++|{_QUOTED.pattern}|[/'"].*+|(?=,))\s*+,?+\s*+""")
_TYPOGRAPHY = str.maketrans("‘’“”−", "''\"\"-", "\ufeff\u200b")
_LARGEST_INTEGER = 2**31
_LIMITS = Limits(mib=128, items=20_000_000)
_LONGEST_LINE = 10_000


def read_lines(path: Path) -> list[str]:
    lines = read_text(path, _LIMITS).split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        line, text = next(each for each in enumerate(lines, 1) if len(each[1]) > _LONGEST_LINE)
        problem = f"this line has {len(text):,} characters, over the limit of {_LONGEST_LINE:,}"
        raise InputError(problem, where=f"{path}, line {line}", remedy="Give each record its own line.")
    lines = [text if text.isascii() else text.translate(_TYPOGRAPHY) for text in lines]
    if not any(map(str.strip, lines)):
        raise InputError("the file is empty", where=str(path), remedy="Export it again.")
    return lines


# Most of a file's fields are the same few numbers.
@lru_cache(maxsize=1024)
def to_number(field: str) -> float | None:
    try:
        value = float(field)
    except ValueError:
        if "D" not in field.upper():
            return None
        return to_number(field.upper().replace("D", "E"))
    # Python's numbers are more than Fortran's: inf, nan, 1_000, digits of any script, and blanks around them.
    return value if math.isfinite(value) and field.isascii() and "_" not in field and field == field.strip() else None


def is_quoted(field: str) -> bool:
    return field.startswith(("'", '"'))


def unquote(field: str) -> str:
    return field[1:-1].replace("''", "'").strip() if field and field[0] in "'\"" else field


@dataclass(slots=True)
class Row:
    """One line's fields, with their quotes. A field that is empty or left off takes its default."""

    path: Path
    line: int
    fields: list[str]
    comment: str = ""
    """From the slash on."""
    kind: str = ""
    """The section it was read in, for messages."""

    @classmethod
    def parse(cls, path: Path, line: int, text: str) -> "Row":
        start = text.lstrip()
        row = cls(path, line, _FIELD.findall(start))
        if not start:
            return row
        last = row.fields[-1]
        if start[0] == "@" and start.startswith("@!"):
            row.fields, row.comment = [], text
        elif last and last[0] in "/'\"":
            if last[0] == "/":
                row.comment = row.fields.pop()
            elif not _QUOTED.fullmatch(last):
                raise row.error("a quote is opened and never closed", "Put a quote at each end of the name.")
        return row

    @property
    def where(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def ends_section(self) -> bool:
        return self.fields[:1] == ["0"]

    @property
    def ends_file(self) -> bool:
        return self.field(0) in ("Q", "q") and not any(self.fields[1:])

    @property
    def has_quotes(self) -> bool:
        joined = "".join(self.fields)
        return "'" in joined or '"' in joined

    def error(self, problem: str, remedy: str = "") -> InputError:
        remedy = remedy or (
            f"Mend the field. If this is not {self.kind} data, check the version in the header "
            "and the 0 that ends each section above."
        )
        return InputError(problem, where=self.where, remedy=remedy)

    def out_of_scale(self) -> InputError:
        return self.error("a number in this record is too large or too small to work with", "Check its exponents.")

    def field(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def text(self, index: int) -> str:
        return unquote(self.fields[index]) if index < len(self.fields) else ""

    def id(self, index: int) -> str:
        return self.text(index).upper() or "1"

    def number(self, index: int, name: str, default: float | None = 0.0) -> float:
        """With no `default`, the field is required."""
        if index < len(self.fields) and (plain := to_number(self.fields[index])) is not None:
            return plain
        text = self.text(index)
        value = to_number(text) if text else default
        if value is None:
            raise self._fault(index, name, f"is '{text}', which is not a number" if text else "is missing")
        return value

    def loose(self, index: int, default: float = 0.0) -> float:
        """For a field that not every study uses: NaN if it is no number, which is refused where it is needed."""
        if index < len(self.fields) and (plain := to_number(self.fields[index])) is not None:
            return plain
        text = self.text(index)
        value = to_number(text) if text else default
        if value is None:
            return float(text) if text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-" else math.nan
        return value

    def positive(self, index: int, name: str, default: float | None) -> float:
        """Here 0 stands for the default too."""
        value = self.number(index, name, default) or default or 0.0
        if not value > 0:
            raise self._fault(index, name, f"is {value:g}, and must be above 0")
        return value

    def integer(self, index: int, name: str, default: int | None = 0) -> int:
        if index < len(self.fields) and len(field := self.fields[index]) < 10 and field.isdigit() and field.isascii():
            return int(field)
        value = self.number(index, name, default)
        if value != int(value) or abs(value) >= _LARGEST_INTEGER:
            raise self._fault(index, name, f"is {self.text(index)}, where a whole number of up to 9 digits belongs")
        return int(value)

    def count(self, index: int, name: str, default: int = 0) -> int:
        value = self.integer(index, name, default)
        if value < 0:
            raise self._fault(index, name, f"is {value}, and can't be negative")
        return value

    def code(self, index: int, name: str, choices: Collection[int], default: int = 1) -> int:
        value = self.integer(index, name, default)
        if value not in choices:
            raise self._fault(index, name, f"is {value}, and must be one of {', '.join(map(str, choices))}")
        return value

    def status(self, index: int) -> bool:
        return self.field(index) == "1" or self.code(index, "the status", (0, 1)) == 1

    def _fault(self, index: int, name: str, fault: str) -> InputError:
        return self.error(f"{name} (field {index + 1} of this line of {self.kind} data) {fault}")
