"""Judging one case of a screening, in whichever process it runs."""

from dataclasses import dataclass

from cosim.assembly.replanning import Switches
from cosim.assessment.synchronism import SPREAD_LIMIT
from cosim.scenario.scenario import Scenario
from cosim.studies.critical_time.search import longest_clearing, search_critical_time
from cosim.studies.screening.outages import Outage
from cosim.studies.screening.result import ScreenedCase
from cosim.studies.trials.engine import finish
from cosim.studies.trials.faults import Contingency, chosen_fault
from cosim.studies.trials.reuse import expect
from cosim.studies.trials.trial import Trial, run_trial


@dataclass(frozen=True, kw_only=True)
class Method:
    """The arguments of `screen` that say how each case is judged."""

    rank: str
    clearing_time: float | None
    fault: int | None
    tolerance: float
    scan: float
    longest: float | None
    known: frozenset[str]
    """Warnings about the scenario as a whole, which no case repeats."""
    switches: Switches
    """All that the outages throw."""


def judge_case(scenario: Scenario, argument: tuple[Outage | None, Method]) -> ScreenedCase:
    """With no outage, the case is the scenario's own events."""
    outage, method = argument
    expect(method.switches)
    if method.rank != "critical-time" and method.clearing_time is None:
        row = _margin(scenario, Trial({}))
    else:
        fault = outage.fault if outage else chosen_fault(scenario, method.fault)
        if method.rank != "critical-time":
            row = _margin(scenario, fault.trial(longest_clearing(scenario, fault, method.clearing_time)))
        else:
            row = _critical_time(scenario, fault, method)
        row.fault = fault.name
    row.notes = [text for text in row.notes if text not in method.known]
    return row


def _critical_time(scenario: Scenario, fault: Contingency, method: Method) -> ScreenedCase:
    longest = longest_clearing(scenario, fault, method.longest)
    search = search_critical_time(scenario, fault, longest, method.tolerance, method.scan, beyond=0)
    found, seen = finish(search, scenario)
    row = ScreenedCase(
        status=found.status,
        critical_time=found.critical_time,
        stable_at=found.stable_at,
        trial_count=len(seen),
        notes=found.warnings,
    )
    if found.status == "failed":
        row.failure = found.verdict
        row.notes = [text for text in row.notes if not text.startswith("The trial at")]
    if found.unstable_at:
        lost = seen[found.unstable_at]
        row.lost_at, row.leader, row.instability = lost.instability and lost.lost_at, lost.runaway, lost.instability
    if found.stable_at:
        row.criteria, row.acceptable = seen[found.stable_at].criteria, seen[found.stable_at].acceptable
    return row


def _margin(scenario: Scenario, trial: Trial) -> ScreenedCase:
    outcome = run_trial(scenario, trial)
    row = ScreenedCase(status="failed", failure=outcome.failure, trial_count=1, notes=outcome.warnings)
    row.instability, row.criteria, row.acceptable = outcome.instability, outcome.criteria, outcome.acceptable
    if outcome.stable:
        row.status, row.margin = "stable", SPREAD_LIMIT - outcome.widest
    elif outcome.stable is False:
        row.lost_at, row.leader = outcome.lost_at, outcome.runaway
        row.status, row.margin = "unstable", 0.0
        if outcome.instability is None:
            row.status, row.margin, row.lost_at = "unacceptable", SPREAD_LIMIT - outcome.widest, None
    return row
