"""Failures that a user can mend."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Read = TypeVar("Read")


class PolyphaseError(Exception):
    """Bad input or a failed run. Each problem is one line that names its cause and the remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems(list[str]):
    """Gathers what is wrong with the inputs, so that one run reports it all."""

    @contextmanager
    def noted(self) -> Iterator[None]:
        """Note a failure in the body and carry on."""
        try:
            yield
        except PolyphaseError as error:
            self.extend(error.problems)

    def attempt(self, read: Callable[[Any], Read], path: object) -> Read | None:
        """What `read` makes of a file, or None if it fails or no file was given."""
        with self.noted():
            return None if path is None else read(path)
        return None

    def report(self) -> None:
        if self:
            raise PolyphaseError(*dict.fromkeys(self))


def too_low(*limits: tuple[str, float | None, int]) -> list[str]:
    """A problem for each flag whose value is under its least. Give each as (flag, value, least)."""
    return [
        f"{flag} is {value}; give {least} or more"
        for flag, value, least in limits
        if value is not None and not value >= least
    ]
