"""Screening: many outages or values of parameters, ranked from the most severe."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import PurePosixPath
from typing import Any

import msgspec

from cosim.assembly.case import bare_grid
from cosim.core.encoding import json_bytes
from cosim.core.errors import InputError, RunError, suggest
from cosim.scenario.criteria import NAMES
from cosim.scenario.scenario import Scenario, ScenarioSource
from cosim.studies.arguments import as_list, number, seconds, shown, values_by_key, whole_number
from cosim.studies.critical_time.search import TOLERANCE, check_search, longest_clearing
from cosim.studies.files import CaseFiles, digest, needs_this_process, relocated
from cosim.studies.folder import output_folder
from cosim.studies.screening.journal import Journal
from cosim.studies.screening.judge import Method, judge_case
from cosim.studies.screening.outages import EVERY_OUTAGE, Outage, Outages, thrown_by, written_outages
from cosim.studies.screening.ranking import RANKS, conclude
from cosim.studies.screening.report import write_screening
from cosim.studies.screening.result import ScreenedCase, Screening
from cosim.studies.trials.cluster import Cluster
from cosim.studies.trials.engine import Progress
from cosim.studies.trials.faults import Contingency, chosen_fault
from cosim.studies.trials.trial import judged_by, survey
from cosim.studies.trials.workers import Lost, Processes, Task, Workers, job_count

_CLEARING_TIME = 0.1
_MOST_CASES = 1_000_000


def screen(
    scenario: ScenarioSource,
    *,
    outages: Sequence[str | os.PathLike[str]] | None = None,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    rank: str = "critical-time",
    clearing_time: float | None = None,
    reactance: float = 0.0,
    fault: int | None = None,
    tolerance: float = TOLERANCE,
    scan: float = 0.05,
    longest: float | None = None,
    judge: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    restart: bool = False,
    progress: Progress | None = None,
) -> Screening:
    """Rank cases by "critical-time", or by the "margin" left at one `clearing_time`, the most severe first.

    A run at that clearing time may also be ranked by a key of [criteria], by its "instability" or by its "warnings".
    `outages` are written as "7-8", "7:7-8", "gen.2", "7", "branches" or "generators"; a `Path` among them is a file
    with one a line. Their faults have this `reactance`, in per unit. `sweep` gives values by dotted key. With neither,
    every outage is screened. `fault`, `tolerance`, `scan`, `longest`, `judge` and `progress` are as in `cct`.

    The work goes to `jobs` processes, by default one a core, or to the Dask `scheduler` at that address. With `out`,
    screen.json, screen.csv and report.html go to that folder, and an interrupted screening there goes on, unless
    `restart` is set.
    """
    scenario, warnings = judged_by(Scenario(scenario), judge), list[str]()
    columns, reactance = values_by_key("sweep", sweep), number("reactance", reactance)
    tolerance, scan = seconds("tolerance", tolerance), seconds("scan", scan)
    longest = None if longest is None else seconds("longest", longest)
    clearing_time = None if clearing_time is None else seconds("the clearing time", clearing_time)
    fault = None if fault is None else whole_number("fault", fault)
    if outages is None and not columns:
        outages = EVERY_OUTAGE
    _check_options(rank, outages is not None, clearing_time, reactance, fault)
    if rank in NAMES and (table := scenario.document.criteria).rule(getattr(table, rank)) is None:
        where = scenario.origin.where("criteria", rank)
        raise InputError(f"cases can't be ranked by {rank}, which is off", where=where, remedy="Give it a limit.")
    if scheduler is not None and jobs is not None:
        raise InputError("both jobs and a scheduler are given", remedy="Keep one: a cluster has its own workers.")
    jobs = job_count(jobs)
    if outages is not None and scenario.document.event:
        scenario = scenario.changed({"event": None})
        warnings.append("The outages take the place of the scenario's events.")
    plan, at_start = survey(scenario)
    warnings += at_start
    listed: Sequence[Outage | None] = [None]
    if outages is not None:
        reader = Outages(bare_grid(scenario.document.case, scenario.origin), plan.units, reactance, warnings)
        listed = reader.named(written_outages(as_list(outages)))
        if rank != "critical-time" and clearing_time is None:
            clearing_time = _CLEARING_TIME
    if rank == "critical-time" or clearing_time is not None:
        first = listed[0].fault if listed[0] else chosen_fault(scenario, fault)
        check_search(scenario, first, tolerance, scan, longest)
        longest_clearing(scenario, first, clearing_time)
        _check_sweep(columns, first)
    settings = _settings(columns, len(listed))
    files = CaseFiles(itertools.chain([scenario], _variants(scenario, settings)))
    method = Method(
        rank=rank,
        clearing_time=clearing_time,
        fault=fault,
        tolerance=tolerance,
        scan=scan,
        longest=longest,
        known=frozenset(warnings),
        switches=thrown_by([each for each in listed if each], reactance),
    )
    cases = [(outage, setting) for setting in settings for outage in listed]

    with output_folder(out) as folder, closing(_workers(scenario, files, jobs, scheduler, warnings)) as workers:
        journal = None
        if folder:
            journal = Journal(folder, _fingerprint(scenario, files, listed, settings, method, reactance), restart)
        resumed = len(journal.done) + journal.outdated if journal else 0
        if journal and journal.outdated:
            warnings.append(
                f"The journal's {journal.outdated:,} cases were judged by rotor angles alone, so they ran again."
            )
        rows = _run(workers, cases, method, files, journal, progress)
    result = conclude(scenario, method, rows, warnings, resumed)
    if folder and journal:
        write_screening(folder, result)
        journal.remove()
    return result


def _check_options(rank: str, outages: bool, clearing_time: float | None, reactance: float, fault: int | None) -> None:
    if rank not in RANKS:
        raise InputError(f"cases can't be ranked by '{rank}'", remedy=suggest(rank, RANKS))
    if clearing_time is not None and rank == "critical-time":
        raise InputError("a search for the critical time takes no clearing time", remedy="Rank by margin.")
    if not 0 <= reactance < math.inf:
        raise InputError(f"the reactance can't be {reactance:g}", remedy="Give 0 or more, in per unit.")
    if reactance and not outages:
        raise InputError("the reactance is that of an outage's fault", remedy="List outages, or set the event's x.")
    if fault is not None and outages:
        raise InputError("outages take the place of the scenario's faults", remedy="Choose a fault in a sweep only.")
    if fault is not None and rank != "critical-time" and clearing_time is None:
        raise InputError("a fault is chosen, but not its clearing time", remedy="Give both, or neither.")


def _check_sweep(keys: Iterable[str], fault: Contingency) -> None:
    """Refuse a key that the screening sets itself, as every value would give the same case."""
    for key in keys:
        if fault.events is not None and key.partition(".")[0] == "event":
            remedy = "Leave out the outages, to sweep the scenario's own events."
            raise InputError(f"{key} can't be swept, as the outages take the place of the events", remedy=remedy)
        if key in fault.cleared_after(0.0):
            remedy = "To sweep the clearing time, rank by margin and give no other clearing time."
            raise InputError(f"{key} can't be swept, as the screening sets it", remedy=remedy)


def _settings(columns: dict[str, list[Any]], outages: int) -> list[dict[str, Any]]:
    """Every combination of the swept values. With no sweep there is one, which changes nothing."""
    if (count := outages * math.prod(map(len, columns.values()))) > _MOST_CASES:
        problem = f"this screening has {count:,} cases, over the limit of {_MOST_CASES:,}"
        raise InputError(problem, remedy="Sweep fewer values, or list fewer outages.")
    return [dict(zip(columns, values, strict=True)) for values in itertools.product(*columns.values())]


def _variants(scenario: Scenario, settings: list[dict[str, Any]]) -> Iterator[Scenario]:
    """Those that are valid. A bad value is a failed case, but if all are bad, the key is likely wrong."""
    first_error, valid = None, False
    for setting in settings:
        try:
            yield scenario.changed(setting)
            valid = True
        except InputError as error:
            first_error = first_error or error
    if first_error and not valid:
        raise first_error


def _fingerprint(
    scenario: Scenario,
    files: CaseFiles,
    outages: Sequence[Outage | None],
    settings: list[dict[str, Any]],
    method: Method,
    reactance: float,
) -> str:
    """Of all that decides the cases. It is part of the journal's format, so only what the user gave goes into it."""
    # As written, without defaults, so that a key which a later version adds leaves the journal valid.
    written = relocated(scenario, files.places, PurePosixPath()).data
    document = json_bytes(written, order="sorted", enc_hook=str)
    numbers = (method.clearing_time, method.fault, method.tolerance, method.scan, method.longest, reactance)
    options = [method.rank, *(None if each is None else float(each) for each in numbers)]
    return digest([document, sorted(files.contents), [each.name for each in outages if each], repr(settings), options])


def _workers(scenario: Scenario, files: CaseFiles, jobs: int, scheduler: str | None, warnings: list[str]) -> Workers:
    if needs_this_process(scenario) and (jobs or scheduler is not None):
        problem = "No other process can import a class of __main__"
        if scheduler is not None:
            raise InputError(problem, where=scenario.origin.where(), remedy="Put the class in a file.")
        warnings.append(f"{problem}, so the cases ran in this one. Put the class in a file to use every core.")
        jobs = 0
    if scheduler is not None:
        return Cluster(scenario, files, scheduler)
    return Processes(scenario, jobs) if jobs else Workers(scenario)


def _run(
    workers: Workers,
    cases: list[tuple[Outage | None, dict[str, Any]]],
    method: Method,
    files: CaseFiles,
    journal: Journal | None,
    progress: Progress | None,
) -> list[ScreenedCase]:
    rows = dict(journal.done) if journal else {}
    left = [index for index in range(len(cases)) if index not in rows]
    report = progress or (lambda _: None)
    try:
        report(len(rows) / len(cases))
        for position, answer in workers.run([Task(judge_case, (cases[i][0], method), cases[i][1]) for i in left]):
            if edited := files.edited():
                raise RunError("it changed during the screening", where=str(edited), remedy="Run the screening again.")
            index = left[position]
            outage, setting = cases[index]
            row = ScreenedCase(status="failed", failure=answer.why) if isinstance(answer, Lost) else answer
            row.settings = msgspec.to_builtins({key: shown(value) for key, value in setting.items()}, enc_hook=str)
            swept = [f"{key}={value}" for key, value in row.settings.items()]
            row.name = ", ".join([outage.name, *swept] if outage else swept)
            if outage:
                row.outage, row.fault = outage.name, outage.fault.name
            rows[index] = row
            # A lost case may have been the machine's fault, so a resumed screening tries it again.
            if journal and not isinstance(answer, Lost):
                journal.add(index, row)
            report(len(rows) / len(cases))
    except KeyboardInterrupt as interrupt:
        if journal:
            interrupt.add_note(f"{len(rows)} of {len(cases)} cases are done; the same command goes on from there.")
        raise
    return [rows[index] for index in range(len(cases))]
