"""Algorithm B as Boyles's tap-b has it, run as a command on the instance's own TNTP files."""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

from instances.loading import load

_VARIABLE = "TOLLWRIGHT_TAPB"
_PROGRESS = r"Iteration (\d+).*obj ([\d.e+]+), time ([\d.]+)"


def algorithm_b(name: str, gap: float, threads: int, whole_command: bool) -> tuple[float, str]:
    """Unless the whole command is timed, the seconds are those that tap-b reports."""
    if _VARIABLE not in os.environ:
        raise FileNotFoundError(f"set {_VARIABLE} to tap-b's program, bin/tap")
    sources = load(name).sources
    network, trips = (
        next(path for path in sources if role in path.name.lower()) for role in ("_net", "_trips")
    )
    settings = {
        "FILE PATH": "./",
        "DATA PATH": "./",
        "NETWORK FILE": "net.txt",
        "TRIPS FILE": "trips.txt",
        "CONVERGENCE GAP": gap,
        "NUMBER OF THREADS": threads,
    }
    with tempfile.TemporaryDirectory() as folder:
        # It has little room for a path, and writes its flows where it runs.
        Path(folder, "net.txt").write_bytes(network.read_bytes())
        Path(folder, "trips.txt").write_bytes(trips.read_bytes())
        Path(folder, "run.txt").write_text("".join(f"<{k}> {v}\n" for k, v in settings.items()))
        began, command = time.perf_counter(), [os.path.abspath(os.environ[_VARIABLE]), "run.txt"]
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        seconds = time.perf_counter() - began
    *_, (iterations, beckmann, own) = re.findall(_PROGRESS, log)
    result = f"{float(beckmann):.8g}, iterations {iterations}"
    return seconds if whole_command else float(own), result
