"""Turning an exception in a user's class into one line."""

from pathlib import Path

USER_ERRORS = (Exception, SystemExit)
"""What to catch around a user's code. A `sys.exit()` there must not pass for the end of a good run."""

_FRAMEWORK = str(Path(__file__).parents[1])


def describe_exception(error: BaseException) -> str:
    """The exception's type and text, with the last line of the user's own code that it passed."""
    import sysconfig
    import traceback

    packages, standard = sysconfig.get_path("purelib"), sysconfig.get_path("stdlib")
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((_FRAMEWORK, packages, standard, "<"))]
    # In an installed library of models, the first line past the framework is its author's, and not NumPy's.
    installed = [frame for frame in frames if frame.filename.startswith(packages)]
    own = own or [frame for frame in installed if not frame.filename.startswith(_FRAMEWORK)][:1]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own and not isinstance(error, SyntaxError) else ""
    text = f": {error}" if str(error) else ""
    return f"{type(error).__name__}{text}{place}"
