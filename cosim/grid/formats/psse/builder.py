"""The case that a RAW file is becoming, with the line of each record and what had to be altered."""

from collections import Counter, defaultdict
from pathlib import Path

from cosim.core.errors import InputError, suggest
from cosim.core.listing import listing
from cosim.grid.case import Branch, Bus, Case, Generator, Load, Shunt
from cosim.grid.formats.psse.fields import Row
from cosim.grid.formats.psse.sections import RawFile
from cosim.grid.formats.psse.stored import shown_running
from cosim.grid.formats.unused import accept_case, loop_as_shunt
from cosim.grid.validate import branch_identity

TIE_REACTANCE = 1e-5
_LINES_NAMED = 5
_TABLES = {Bus: "bus", Load: "load", Shunt: "shunt", Generator: "generator", Branch: "branch"}


class Builder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = RawFile(path)
        self.version = self.file.version
        self.case = Case(
            name=path.stem,
            description=self.file.title,
            base_mva=self.file.header.positive(1, "SBASE", 100.0),
            frequency=self.file.header.positive(5, "BASFRQ", 60.0),
            q_limits=True,
        )
        self.buses: dict[int, Bus] = {}
        self.highest_bus = 0
        self._rows: defaultdict[str, list[Row]] = defaultdict(list)
        self._notes: defaultdict[str, set[int]] = defaultdict(set)
        self._id_counts = Counter[tuple[type, int, str]]()
        self._ids: set[tuple[type, int, str]] = set()

    def add(self, row: Row, record: Bus | Load | Shunt | Generator | Branch) -> None:
        if isinstance(record, Branch) and (shunt := loop_as_shunt(record, self.case.base_mva)):
            self.note(row, "Branches that join a bus to itself are shunts there")
            shunt.id = self.new_id(Shunt, self.buses[shunt.bus], "B")
            record = shunt
        self._rows[_TABLES[type(record)]].append(row)
        match record:
            case Bus():
                if record.number in self.buses:
                    raise row.error(f"bus {record.number} is listed twice", "Give each its own number.")
                self.case.buses.append(record)
                self.buses[record.number] = record
                if record.number > self.highest_bus:
                    self.highest_bus = record.number
                return
            case Branch():
                if record.r == 0 and abs(record.x) < 1e-12:
                    record.x = TIE_REACTANCE
                    self.note(row, f"Branches with no impedance are given a reactance of {TIE_REACTANCE:g} pu")
                self.case.branches.append(record)
                return
            case Load():
                self.case.loads.append(record)
            case Shunt():
                self.case.shunts.append(record)
            case Generator():
                self.case.generators.append(record)
        self._ids.add((type(record), record.bus, record.id))

    def leave_out(self, row: Row, status_at: int | None, error: InputError | ArithmeticError) -> None:
        """A record that can't be read refuses the file only if it is in service."""
        fault = error if isinstance(error, InputError) else row.out_of_scale()
        if status_at is None or row.text(status_at) != "0":
            raise fault from None
        self.note(row, f"A record that is out of service is left out, since {fault.problem}")

    def new_id(self, kind: type, bus: Bus, prefix: str) -> str:
        """An id, such as DC2, for a record that the file gives none."""
        series = kind, bus.number, prefix
        while True:
            self._id_counts[series] += 1
            if (kind, bus.number, label := f"{prefix}{self._id_counts[series]}") not in self._ids:
                return label

    def bus(self, row: Row, index: int, name: str = "the bus") -> Bus:
        # A minus sign marks the metered end.
        number = abs(row.integer(index, name, None))
        if (bus := self.buses.get(number)) is None:
            raise row.error(
                f"this {row.kind} record names bus {number}, which is not listed", suggest(number, self.buses)
            )
        return bus

    def regulated_bus(self, row: Row, index: int, own: Bus) -> int | None:
        number = abs(row.loose(index))
        if number in (0, own.number):
            return None
        held = self.buses.get(int(number)) if number.is_integer() else None
        if held is None or held.kind in ("slack", "isolated"):
            self.note(row, "Devices whose regulated bus is missing, isolated or a slack hold their own bus instead")
            return None
        return held.number

    def note(self, row: Row, what: str) -> None:
        """Each kind of thing ignored or altered becomes one warning, with its lines."""
        self._notes[what].add(row.line)

    def finish(self) -> Case:
        self._tell_circuits_apart()
        self._tell_devices_apart()
        rows = {id(unit): row for row, unit in zip(self._rows["generator"], self.case.generators, strict=True)}
        accept_case(self.case, self._where)
        self._settle_units_on_load_buses(rows)
        for what, lines in self._notes.items():
            named = listing(sorted(lines), _LINES_NAMED)
            self.case.warnings.append(f"{what} ({self.path.name}, line{'s' * (len(lines) > 1)} {named}).")
        return self.case

    def _tell_circuits_apart(self) -> None:
        """Files converted from formats without circuit ids give parallel branches the same one."""
        seen: dict[tuple[int, int, str], int] = {}
        for row, branch in zip(self._rows["branch"], self.case.branches, strict=True):
            identity = branch_identity(branch)
            count = seen[identity] = seen.get(identity, 0) + 1
            if count > 1:
                branch.circuit += f"_{count}"
                self.note(row, "Parallel branches that repeat a circuit id are kept, with _2, _3 and so on added to it")

    def _tell_devices_apart(self) -> None:
        """One that is in service keeps its id before one that is not, since a DYR record would mean it."""
        for table, devices in (
            ("load", self.case.loads),
            ("shunt", self.case.shunts),
            ("generator", self.case.generators),
        ):
            if len({(device.bus, device.id) for device in devices}) == len(devices):
                continue
            seen = Counter[tuple[int, str]]()
            pairs: list[tuple[Row, Load | Shunt | Generator]] = list(zip(self._rows[table], devices, strict=True))
            for row, device in sorted(pairs, key=lambda pair: not pair[1].in_service):
                seen[device.bus, device.id] += 1
                if (count := seen[device.bus, device.id]) > 1:
                    device.id += f"_{count}"
                    self.note(row, f"{table.title()}s that repeat an id at their bus are kept, with _2 and so on added")

    def _settle_units_on_load_buses(self, rows: dict[int, Row]) -> None:
        """PSS/E ignores them, while PowSyBl writes a unit of fixed output this way. The stored solution decides."""
        doubted = [unit for unit in self.case.generators if unit.in_service and self.buses[unit.bus].kind == "pq"]
        running = shown_running(self.case, doubted) if doubted else set()
        for unit in doubted:
            unit.in_service = unit.bus in running
            fate = "are out of service; give the bus type 2 to run them"
            if unit.in_service:
                fate = "give a fixed output, since the stored voltages were solved with it"
            self.note(rows[id(unit)], f"Generators on a load bus (type 1) {fate}")

    def _where(self, table: str = "", position: int = 0, *_field: str) -> str:
        return self._rows[table][position].where if table in self._rows else str(self.path)
