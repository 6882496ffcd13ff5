"""Encoding values whose texts may have no UTF-8, as a file's name in a legacy code page has none."""

from collections.abc import Callable
from typing import Any

import msgspec


def json_bytes(value: object, **options: Any) -> bytes:
    """With msgspec's options. A byte that is not UTF-8 becomes the four characters that name it, such as `\\xe9`."""
    return _encoded(msgspec.json.encode, value, options)


def key_bytes(value: object, **options: Any) -> bytes:
    """To compare or to digest, and not to be read back."""
    return _encoded(msgspec.msgpack.encode, value, options)


def _encoded(encode: Callable[..., bytes], value: object, options: dict[str, Any]) -> bytes:
    try:
        return encode(value, **options)
    except UnicodeEncodeError:
        return encode(_legible(msgspec.to_builtins(value, enc_hook=options.get("enc_hook"))), **options)


def _legible(value: object) -> object:
    if isinstance(value, dict):
        return {_legible(key): _legible(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(_legible, value))
    return legible(value) if isinstance(value, str) else value


def legible(text: str) -> str:
    """The text itself, if it has UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:  # half a pair of UTF-16, which Windows allows in a name
        return text.encode(errors="backslashreplace").decode()
