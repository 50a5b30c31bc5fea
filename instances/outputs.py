"""The guard under everything that writes.

An output may replace an earlier one of its kind, but never an input or somebody else's file.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from instances.errors import InputError
from instances.files import atomic_path

Recogniser = Callable[[Path], bool]
# Every mark that we leave in a file lies this near its start.
_MARKED_BYTES = 16_384


@dataclass(frozen=True)
class Output:
    """A file to write. `is_ours` tells an earlier output of this `kind` from any other file."""

    path: Path
    kind: str
    is_ours: Recogniser

    def check(self, inputs: Iterable[Path] = ()) -> None:
        path = self.path
        folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise InputError(f"cannot write {path}: {folder} is not a writable folder")
        if not os.path.lexists(path):
            return
        if not path.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a file")
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input of this command; write to another place")
        if not self._may_replace():
            raise InputError(
                f"{path} exists already and is not {self.kind} as Tollwright wrote it; "
                "write to another place, or remove the file"
            )

    def _may_replace(self) -> bool:
        try:
            return self.path.stat().st_size == 0 or self.is_ours(self.path)
        except (OSError, ValueError):
            return False

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """A scratch path that takes the output's place when the block succeeds."""
        self.check()
        with atomic_path(self.path) as scratch:
            yield scratch

    def write(self, content: str | bytes) -> None:
        with self.writing() as scratch:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def guard(outputs: Iterable[Output], inputs: Iterable[Path] = ()) -> None:
    """Refuse before the work starts what could not be saved after it."""
    inputs, seen = list(inputs), set[Path]()
    for output in outputs:
        output.check(inputs)
        if (place := output.path.resolve()) in seen:
            raise InputError(f"two outputs would go to {output.path}; give each its own name")
        seen.add(place)


def marked(pattern: str) -> Recogniser:
    """Knows a file by a pattern near its start."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            start = file.read(_MARKED_BYTES).decode("utf-8-sig", "replace")
        return re.search(pattern, start, re.S) is not None

    return is_ours


def holding(text: str) -> Recogniser:
    """Knows a file by its whole text, whatever its line endings."""
    return lambda path: path.read_bytes().decode().splitlines() == text.splitlines()


def named_by_digest(_: Path) -> bool:
    """For files whose name holds a digest of ours, which nobody else would choose."""
    return True
