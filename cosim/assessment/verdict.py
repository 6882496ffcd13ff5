"""The verdict in words and figures, from what the judge's parts found."""

import math

import msgspec

from cosim.assessment.findings import Doubt, Loss
from cosim.results.summary import Criterion, Instability
from cosim.scenario.criteria import Standard


class Verdict(msgspec.Struct, frozen=True):
    losses: list[Loss]
    """The first comes first."""
    doubts: list[Doubt]
    criteria: list[Criterion]
    widest: float
    """The largest angle between two connected machines, in degrees."""
    end: float
    unseen_until: float = 0.0
    """Up to this time, a version that judged only rotor angles made the run."""
    load_lost: float = 0.0
    """The MW of load whose buses end dead."""
    numerical: str = ""
    """What was wrong with the solution itself, and the remedy."""
    spoilt: bool = False
    """Whether that was so wrong that nothing can be concluded."""

    @property
    def instability(self) -> Instability | None:
        return self.losses[0].kind if self.losses and not self.spoilt else None

    @property
    def stable(self) -> bool | None:
        if self.spoilt:
            return None
        return False if self.losses else None if any(each.undecided for each in self.doubts) else True

    @property
    def acceptable(self) -> bool | None:
        found = [self.stable, *(each.passed for each in self.criteria if not self.spoilt)]
        return False if False in found else None if None in found else True

    def meets(self, standard: Standard) -> bool | None:
        if standard == "synchronism" and not self.spoilt:
            return not any(each.breaks_synchronism for each in self.losses)
        return self.stable if standard == "stable" else self.acceptable

    @property
    def doubt(self) -> str:
        """What this run leaves open, and how to settle it."""
        sentences = [self.numerical] if self.numerical else []
        if self.doubts and not (self.losses or self.spoilt):
            reasons = "; ".join(each.text for each in self.doubts[:3])
            wait = max(each.wait for each in self.doubts)
            remedy = f" run.stop = {_rounded_up(self.end + wait):g} would tell." if wait else ""
            sentences.append(f"The run is too short to be sure: {reasons}.{remedy}")
        if self.unseen_until:
            sentences.append(
                f"Up to {self.unseen_until:g} s only the rotor angles were judged, by the version that saved the "
                "checkpoint: run without --resume to judge it all."
            )
        return " ".join(sentences)

    @property
    def text(self) -> str:
        if self.losses and self.spoilt:
            found = f"Undecided: {self.losses[0].text}, but that may not be the grid's own doing."
        elif self.losses:
            found = "Unstable: " + ". Then ".join(each.text for each in self.losses) + "."
        elif self.stable:
            found = f"Stable: the rotor angles stay within {self.widest:.1f}° of each other."
        else:
            found = "Undecided."
        if self.load_lost and not self.losses:
            found += f" Buses with {round(self.load_lost, 2):,g} MW of load are left dead."
        return f"{found} {self.doubt}".rstrip()


def _rounded_up(seconds: float) -> float:
    unit = 1 if seconds < 10 else 5 if seconds < 60 else 10
    return unit * math.ceil(seconds / unit)
