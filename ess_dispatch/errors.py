"""The errors that the library, the service and the client share."""

from collections.abc import Sequence
from dataclasses import dataclass


class DispatchError(Exception):
    """The base of every error raised on purpose. Its text is fit to show to a user."""


@dataclass(frozen=True)
class FieldError:
    """One fault in the input. `field` is a path such as `market.price[2]`; `choices` lists valid values, if few."""

    field: str
    message: str
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class InvalidInput(DispatchError, ValueError):
    """A request or a price file was refused. `errors` names each field at fault."""

    def __init__(self, errors: Sequence[FieldError]) -> None:
        super().__init__(errors)
        self.errors = list(errors)

    def __str__(self) -> str:
        return "; ".join(map(str, self.errors))


def invalid(field: str, message: str, choices: Sequence[str] = ()) -> InvalidInput:
    """The error for a single fault."""
    return InvalidInput([FieldError(field, message, tuple(choices))])


class JobFailed(DispatchError):
    """A valid request ended without a schedule. `code` says why."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message)
        self.code = code

    def __reduce__(self) -> tuple[type["JobFailed"], tuple[str, str]]:
        return type(self), (str(self), self.code)


class Infeasible(JobFailed):
    """No schedule can satisfy the request. The text names the first period that cannot be met."""

    def __init__(self, message: str, code: str = "infeasible") -> None:
        super().__init__(message, code)
