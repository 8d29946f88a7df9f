"""Turning a caller's options into checked settings."""

from collections.abc import Callable, Mapping

from pydantic import ValidationError

from inett.errors import InputError
from inett.settings.scan import Scan


def make_scan(options: Mapping[str, object], spell: Callable[[str], str] = str) -> Scan:
    """The settings, or one line on the first fault, with the option's name as `spell` writes it."""
    try:
        return Scan.model_validate(options)
    except ValidationError as error:
        fault = error.errors()[0]
        message = fault["msg"].removeprefix("Value error, ")
        if fault["type"] != "value_error":
            message = f"{message.removeprefix('Input ')}, not {fault['input']!r}"
        raise InputError(f"{spell(str(fault['loc'][0]))}: {message}" if fault["loc"] else message) from None
