"""DYR records that other programs write, or that have a slip, where their meaning is plain."""

from msgspec.structs import replace

from cosim.grid.case import Generator
from cosim.grid.formats.psse.dyr import DyrRecord
from cosim.grid.formats.psse.fields import to_number

_DEFAULT_ZX = 1.0


def in_psse_form(record: DyrRecord, generator: Generator) -> tuple[DyrRecord, float | None, list[str]]:
    """The record as PSS/E has it, any source reactance that it gives, and what was done, to follow "1 record"."""
    values, reactance, done = record.values, None, []
    if str in map(type, values) and (values := tuple(map(_without_full_stop, values))) != record.values:
        done.append("read without the full stop that follows a number")
    match record.model, values:
        # Only the closing rate is negative, so it shows where the values start.
        case "IEEEG1", (_, _, _, _, _, float(closing), *_) if len(values) == 20 and closing < 0:
            values = (0.0, 0.0, *values)
            done.append("of IEEEG1 read as having no second machine, whose bus and id are left out")
        # Beside another reactance that is more than a default, it would be a guess which holds.
        case "GENCLS", (_, _, float(third)) if third > 0 and generator.source_x in (0.0, _DEFAULT_ZX, third):
            values, reactance = values[:2], third
            done.append("of GENCLS read in GridPACK's form, where a third value is the transient reactance, for ZX")
    return replace(record, values=values) if done else record, reactance, done


def likely_cause(record: DyrRecord, generator: Generator) -> str:
    """Of a record that its model refuses."""
    if not record.closed:
        return "It also lacks its closing /, so its last line may be lost."
    if record.model == "GENCLS" and len(record.values) == 3:
        return f"A third value is the transient reactance in GridPACK, but the case gives {generator.source_x:g} as ZX."
    return ""


def _without_full_stop(value: float | str) -> float | str:
    if isinstance(value, str) and value.endswith(".") and (number := to_number(value[:-1])) is not None:
        return number
    return value
