"""The two ways a call fails, and the notices that come with an answer."""

from dataclasses import dataclass


class InvalidInput(ValueError):
    """An argument is outside its range or contradicts another. `field` names it and `reason` says why."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(field, reason)
        self.field = field
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.field}: {self.reason}"


class PricingError(Exception):
    """The inputs are valid, but this contract cannot be priced with them. `code` is stable; `message` is prose."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning attached to an answer. `code` is stable; `message` is prose."""

    code: str
    message: str
