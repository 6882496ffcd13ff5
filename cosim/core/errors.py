"""The errors a user can meet. Each says what is wrong, where, and what to do about it."""

from collections.abc import Iterable

from cosim.core.spelling import meant

_FEW, _MANY = 8, 24


class CosimError(Exception):
    """Base of every error that the command reports without a traceback.

    Its text joins `where`, `problem` and `remedy`, and the command ends with its `exit_status`.
    """

    exit_status = 1

    def __init__(self, problem: str, *, where: str = "", remedy: str = "") -> None:
        super().__init__(problem)
        self.problem = problem
        self.where = where
        self.remedy = remedy

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"{place}{self.problem.rstrip('.')}. {self.remedy}".rstrip()


class InputError(CosimError):
    """A file, key or value is wrong."""

    exit_status = 2

    def __init__(self, problem: str, *, where: str = "", remedy: str = "", key: str = "") -> None:
        super().__init__(problem, where=where, remedy=remedy)
        # Lets the reader of the file find the line, when the code that raises knows only the key.
        self.key = key


class RunError(CosimError):
    """The input was valid, but the computation could not go on."""

    in_trial = False
    """True if the inputs of a trial step may be to blame, and `restore_state` mends all."""


class StepRejectedError(RunError):
    """A component could not take a trial step. The master rolls back and tries a shorter one."""


def suggest(word: object, choices: Iterable[object]) -> str:
    """A remedy that lists the valid choices. It proposes one only if `word` is that one, misspelt."""
    options = list(choices)
    if not options:
        return "There is none to choose from."
    if isinstance(word, int) and (numbers := [option for option in options if isinstance(option, int)]):
        return f"The nearest is {min(numbers, key=lambda number: abs(number - word))}."
    names = list(dict.fromkeys(map(str, options)))
    listing = f"The choices are {', '.join(names)}." if len(names) > 1 else f"The only choice is '{names[0]}'."
    if intended := meant(str(word), names):
        return f"Did you mean '{intended}'?" + (f" {listing}" if 1 < len(names) <= _FEW else "")
    if len(names) <= _MANY:
        return listing
    from difflib import get_close_matches

    alike = get_close_matches(str(word), names, n=_FEW, cutoff=0)
    return f"Among the {len(names)} choices are {', '.join(map(repr, sorted(alike)))}."
