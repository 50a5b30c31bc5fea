"""A study's folder, and running what is still missing from it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from instances.errors import InputError
from instances.generator import STOCKHOLM_STAND_IN
from instances.outputs import Output, guard, marked, named_by_digest
from runs.result import Result, plain
from runs.solving import core_count
from runs.studies.cluster import run_on_cluster
from runs.studies.plan import FORMAT, Run, Study
from runs.studies.pools import Task, run_locally


@dataclass(frozen=True)
class StudyFolder:
    """study.json lists the runs; records/ and failures/ hold a file for each one that ended."""

    path: Path

    def record_file(self, name: str) -> Path:
        return self.path / "records" / f"{name}.json"

    def failure_file(self, name: str) -> Path:
        return self.path / "failures" / f"{name}.txt"

    @property
    def index_output(self) -> Output:
        is_index = marked(r'\A\{\s*"format": \d+,\s*"title": .*"runs": \[')
        return Output(self.path / "study.json", "a study's list of runs", is_index)

    @property
    def summary_output(self) -> Output:
        is_summary = marked(r"\Ainstance,problem,method,measure,[^\n]*runs,failed,best,")
        return Output(self.path / "summary.csv", "a study's summary", is_summary)

    def record(self, name: str) -> Result | None:
        try:
            return Result.load(self.record_file(name))
        except InputError:
            return None

    def store(self, name: str, outcome: Result | str) -> None:
        """A record, or why there is none."""
        if isinstance(outcome, str):
            Output(self.failure_file(name), "a failure", named_by_digest).write(outcome + "\n")
        else:
            Output(self.record_file(name), "a record", named_by_digest).write(
                outcome.to_json() + "\n"
            )
            self.failure_file(name).unlink(missing_ok=True)

    def register(self, study: Study, runs: list[Run]) -> None:
        guard([self.index_output, self.summary_output], [study.path])
        entries = [
            {
                "name": run.name,
                "instance": run.job.instance.name,
                "source": run.job.instance.sha256,
                "problem": run.job.problem,
                "method": run.job.method,
                "settings": run.settings,
                "measure": run.measure,
                # Published figures are of the real networks and say nothing of a stand-in.
                "published": None if run.job.instance.name == STOCKHOLM_STAND_IN else run.published,
            }
            for run in runs
        ]
        index = {"format": FORMAT, "title": study.title, "runs": entries}
        self.index_output.write(json.dumps(plain(index), indent=1) + "\n")

    def index(self) -> dict[str, Any]:
        file = self.path / "study.json"
        try:
            index = json.loads(file.read_text(encoding="utf-8"))
            if index["format"] > FORMAT:
                raise ValueError("its format is newer than this version")
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file}: cannot be read as a study: {error}") from error
        return index

    def pending(self, runs: list[Run], retry_failed: bool) -> list[Run]:
        return [
            run
            for run in {run.name: run for run in runs}.values()
            if self.record(run.name) is None
            and (retry_failed or not self.failure_file(run.name).exists())
        ]


def execute(
    runs: list[Run], folder: StudyFolder, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Run, str | None]]:
    """Run and store each, and yield it with the reason if it failed."""
    if not runs:
        return
    workers = min(workers or core_count(), len(runs))
    threads = 1 if scheduler else max(1, core_count() // workers)
    tasks: list[Task] = []
    for run in runs:
        job = run.job
        options = job.options if run.own_threads else replace(job.options, threads=threads)
        tasks.append((job.problem, job.method, job.instance, options, job.source))
    outcomes = run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, workers)
    for k, outcome in outcomes:
        folder.store(runs[k].name, outcome if isinstance(outcome, str) else Result(outcome))
        yield runs[k], outcome if isinstance(outcome, str) else None
