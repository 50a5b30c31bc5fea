"""Where compiled kernels are kept.

A kernel's machine code holds that of the kernels it calls, but Numba looks only at its own file.
So each module's folder is named by a digest of all the source that the module imports.
"""

import hashlib
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

_IMPORT = re.compile(rb"(?m)^from ([\w.]+) import ")


@cache
def _sources(file: Path, root: Path) -> dict[Path, bytes]:
    """The file's text, and that of the modules of its own package that it imports in turn."""
    found = {file: file.read_bytes()}
    for module in _IMPORT.findall(found[file]):
        other = root.parent.joinpath(*module.decode().split(".")).with_suffix(".py")
        if root in other.parents and other.is_file():
            found |= _sources(other, root)
    return found


@cache
def _home(package: Path) -> Path:
    """Beside the package, else in the user's cache, else for this process only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    if _is_writable(beside := package / "__pycache__" / "kernels"):
        return beside
    from platformdirs import user_cache_path

    own = user_cache_path("tollwright") / "kernels"
    return own if _is_writable(own) else Path(tempfile.mkdtemp(prefix="tollwright-"))


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_folder(file: Path, module: str) -> Path:
    package = file.parents[max(module.count(".") - 1, 0)]
    sources = _sources(file, package)
    digest = hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]
    folder = _home(package) / f"{module}-{digest}"
    # Other installations may share a cache elsewhere, but this one is ours alone.
    if not folder.exists() and package in folder.parents:
        for stale in folder.parent.glob(f"{module}-*"):
            shutil.rmtree(stale, ignore_errors=True)
    return folder
