"""The optional libraries that bridges need."""

from importlib.util import find_spec

from cosim.core.errors import InputError


def require(package: str, extra: str) -> None:
    if find_spec(package) is None:
        remedy = f'Install it with: pip install "gridcosim[{extra}]"'
        raise InputError(f"this bridge needs the package {package}", remedy=remedy, key="model")
