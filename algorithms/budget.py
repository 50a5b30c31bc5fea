"""The time that a solve may take, the user's Ctrl-C, and progress reports."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace


class Clock:
    """Seconds that stand still while one-off work, such as compiling or importing, goes on."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._paused_at = self._paused_for = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._holders else time.perf_counter()) - self._paused_for

    def pause(self) -> None:
        with self._lock:
            if not self._holders:
                self._paused_at = time.perf_counter()
            self._holders += 1

    def resume(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._paused_for += time.perf_counter() - self._paused_at

    @contextmanager
    def stopped(self) -> Iterator[None]:
        self.pause()
        try:
            yield
        finally:
            self.resume()


CLOCK = Clock()


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    threads: int = 1
    on_progress: Callable[[str], None] | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=CLOCK.now)

    @property
    def elapsed(self) -> float:
        return CLOCK.now() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(0.0, self.seconds - self.elapsed)

    @property
    def spent(self) -> bool:
        return self.remaining == 0

    def share(self, fraction: float, at_most: float = math.inf) -> "Budget":
        """A part of the remaining time, on the same clock."""
        return replace(self, seconds=self.elapsed + min(fraction * self.remaining, at_most))

    def restarted(self) -> "Budget":
        return replace(self, started=CLOCK.now())

    def unlimited(self) -> "Budget":
        """For steps without which no answer can be given. Ctrl-C still ends them."""
        return replace(self, seconds=math.inf)

    def uninterrupted(self) -> "Budget":
        """For the last check of an answer, which is due after Ctrl-C too."""
        return replace(self, seconds=math.inf, interrupted=threading.Event())

    def silent(self) -> "Budget":
        return replace(self, on_progress=None)

    def report(self, text: str) -> None:
        if self.on_progress:
            self.on_progress(text)
