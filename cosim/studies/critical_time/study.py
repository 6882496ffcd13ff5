"""`cosim.cct`."""

import os

from cosim.scenario.scenario import Scenario, ScenarioSource
from cosim.studies.arguments import seconds, whole_number
from cosim.studies.critical_time.report import write_cct
from cosim.studies.critical_time.result import CriticalTime
from cosim.studies.critical_time.search import EXPECTED_TRIALS, SCAN, TOLERANCE, check_search, search_critical_time
from cosim.studies.folder import output_folder
from cosim.studies.trials.engine import Engine, Progress
from cosim.studies.trials.faults import chosen_fault
from cosim.studies.trials.trial import growing_modes, judged_by


def cct(
    scenario: ScenarioSource,
    *,
    fault: int | None = None,
    tolerance: float = TOLERANCE,
    scan: float = SCAN,
    longest: float | None = None,
    judge: str | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> CriticalTime:
    """The longest clearing time before the first that is unstable. Look at its `status`.

    `fault` counts the scenario's faults from 1. Clearing times are tried `scan` apart up to `longest`, and the first
    loss is narrowed to `tolerance`; all are in seconds. With `out`, cct.json and report.html go to that folder.
    Up to `jobs` processes, by default one a core, are started if the trials are long enough to repay it.
    `judge` says what a trial must be: "stable", which is the default, in "synchronism" alone, or "acceptable".
    `progress` is told the fraction done.
    """
    scenario = judged_by(Scenario(scenario), judge)
    tolerance, scan = seconds("tolerance", tolerance), seconds("scan", scan)
    longest = None if longest is None else seconds("longest", longest)
    chosen = chosen_fault(scenario, None if fault is None else whole_number("fault", fault))
    longest = check_search(scenario, chosen, tolerance, scan, longest)
    growing = growing_modes(scenario.changed(chosen.cleared_after(longest)))
    with Engine(scenario, progress, jobs) as engine, output_folder(out) as folder:
        search = search_critical_time(scenario, chosen, longest, tolerance, scan, width=engine.width)
        [(result, outcomes)] = engine.run([search], expected=EXPECTED_TRIALS)
    result.warnings[:0] = growing
    if folder:
        write_cct(folder, result, outcomes)
    return result
