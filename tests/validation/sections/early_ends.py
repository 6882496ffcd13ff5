"""Where a study's trial may end before its stop: what an end there would change, on the campaign of faults."""

import math
from dataclasses import dataclass

import cosim
from cosim.assessment.verdict import Verdict
from cosim.simulation.simulation import Simulation
from cosim.studies.trials.trial import Outcome, Trial, run_trial

from ..campaign import STOP, draw
from . import table
from .verdict import SEEDS as ALL_SEEDS

TITLE, ORDER = "Ending a trial early", 91

SEEDS = ALL_SEEDS[:300]
LOOKS = (3.0, 5.0, 7.0)
RULES = {"It is stable, with no doubt": math.inf, "It has also swung less than 1° in 2 s": 1.0, "Less than 0.1°": 0.1}
"""The most that the spread of the rotor angles may have moved, in degrees."""


@dataclass
class Comparison:
    trial: Outcome
    whole: Verdict
    looks: list[tuple[Verdict, float]]
    """The verdict and the recent swing at each of `LOOKS` that the run reached."""

    @property
    def ended_at_a_slip(self):
        return bool(self.trial.runaway)

    @property
    def trial_differs(self):
        trial, whole = self.trial, self.whole
        reported = trial.stable, trial.instability, trial.verdict, trial.widest, trial.acceptable, trial.criteria
        return reported != (whole.stable, whole.instability, whole.text, whole.widest, whole.acceptable, whole.criteria)

    def if_ended(self, swing):
        """What would differ from the whole run, if the rule ended it at all."""
        early = next((each for each, moved in self.looks if each.stable and not each.doubt and moved < swing), None)
        if early is None:
            return None
        pairs = list(zip(early.criteria, self.whole.criteria, strict=True))
        return {
            "verdict": early.stable != self.whole.stable,
            "margin": abs(early.widest - self.whole.widest) > 0.01,
            "passed": any(a.passed != b.passed for a, b in pairs),
            "figure": any(not math.isclose(a.worst or 0, b.worst or 0, rel_tol=0.01) for a, b in pairs),
        }


def compared(seed):
    """None if the whole run fails to solve."""
    scenario, looks = draw(seed).scenario(), []
    try:
        with Simulation(scenario) as simulation:
            for stop in LOOKS:
                if not (simulation.stopped or simulation.judge.slipped):
                    list(simulation.blocks([], stop=stop))
                    simulation.master.resumed = True
                    looks.append((simulation.judge.verdict(), simulation.judge.recent_swing(2.0)))
            if not simulation.stopped:
                list(simulation.blocks([]))
            return Comparison(run_trial(scenario, Trial({})), simulation.judge.verdict(), looks)
    except cosim.RunError:
        return None


def text():
    rows = list(filter(None, map(compared, SEEDS)))
    slipped = [row for row in rows if row.ended_at_a_slip]
    cells = []
    for rule, swing in RULES.items():
        ended = list(filter(None, (row.if_ended(swing) for row in rows)))
        cells.append([rule, len(ended), *(sum(each[key] for each in ended) for key in ended[0])])
    header = ["Rule", "Runs ended", "Verdict", "Margin, by 0.01°", "A criterion's result", "Its figure, by 1 %"]
    return f"""
A study ends a trial at its first pole slip. The first {len(SEEDS)} cases of the campaign above were run both as a trial
and to {STOP:g} s, and {len(rows)} of them solve to that time. Of those, {len(slipped)} slip.
The number whose trial differs from the whole run in its verdict, instability, margin or any criterion is
**{sum(row.trial_differs for row in rows)}**.

No stable trial ends early, and the table shows why. Each rule is tried at {", ".join(f"{t:g} s" for t in LOOKS)},
and ends the run as soon as it holds. The last four columns count the runs in which that changes what a screening
reports.

{table(header, cells)}
"""
