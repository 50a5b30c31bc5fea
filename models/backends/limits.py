"""What a solver must know of its caller's patience."""

from typing import Protocol


class Limits(Protocol):
    @property
    def threads(self) -> int: ...

    @property
    def remaining(self) -> float:
        """Seconds; infinite for no limit, and 0 after Ctrl-C."""

    @property
    def spent(self) -> bool: ...

    def report(self, text: str) -> None: ...
