"""What the library raises for bad input, and what it warns of."""

from dataclasses import dataclass


class InputError(ValueError):
    """The data, formula or options cannot be used. The message names the cause and the remedy."""

    def __init__(self, code: str, message: str, column: str | None = None) -> None:
        super().__init__(code, message, column)
        self.code = code
        self.message = message
        self.column = column

    def __str__(self) -> str:
        return self.message


class LimitError(InputError):
    """The input is larger than a limit allows. The message names the limit."""


class UnavailableError(InputError):
    """The cluster or the store that was named does not answer. The same call may succeed later."""


@dataclass(frozen=True)
class Notice:
    """One entry of a `warnings` list."""

    code: str
    message: str
    column: str | None = None
