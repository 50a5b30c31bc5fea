"""Choosing what to write from the source and the file's ending."""

from dataclasses import replace
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from instances.errors import InputError
from instances.outputs import Output, guard, marked
from runs import summary
from runs.reports import pages, plots
from runs.reports.layers import geojson
from runs.result import Result
from runs.studies.runner import StudyFolder
from runs.studies.summary import summarise

# The second pattern of each pair knows the files of version 0.1, which bear no name.
_MARKS = {
    "html": r'<meta name="generator" content="Tollwright">|#tip \{ position: fixed; pointer-events',
    "geojson": r'\A\{"type": "FeatureCollection", ("generator": "Tollwright"'
    r'|"name": .*"properties": \{"id": [^{]*"flow": [^{]*"time": [^{]*"toll": )',
    "png": plots.PICTURE_MARK,
    "svg": plots.PICTURE_MARK,
}


def write_report(source: Path, target: Path) -> list[Path]:
    kind = target.suffix.lower().lstrip(".")
    if kind not in _MARKS:
        raise InputError(f"{target}: a report ends in .html, .png, .svg or .geojson")
    output = Output(target, "a report", marked(_MARKS[kind]))
    output.check([source])
    source = source.parent if source.name == "study.json" else source
    with rc_context(plots.STYLE):
        if (source / "study.json").is_file():
            content = _of_study(StudyFolder(source), kind)
        else:
            content = _of_record(Result.load(source), kind)
    if isinstance(content, str):
        output.write(content)
        return [target]
    # The first picture takes the name given, and the others add theirs to it.
    paths = [
        target.with_stem(f"{target.stem}-{name}") if k else target for k, name in enumerate(content)
    ]
    outputs = [replace(output, path=path) for path in paths]
    guard(outputs)
    for output, figure in zip(outputs, content.values()):
        output.write(plots.picture(figure, kind))
    return paths


def _of_study(folder: StudyFolder, kind: str) -> str | dict[str, Figure]:
    if kind == "geojson":
        raise InputError(f"GeoJSON shows one run; name a file in {folder.path / 'records'}")
    rows = summarise(folder)
    figures = plots.study_plots(rows)
    if kind != "html" and not figures:
        raise InputError(f"{folder.path} has no finished run to plot")
    return pages.study_page(folder.index()["title"], rows, figures) if kind == "html" else figures


def _of_record(result: Result, kind: str) -> str | dict[str, Figure]:
    record = result.to_dict()
    if kind == "geojson":
        return geojson(record)
    figures = plots.record_plots(record, summary.objective_name(result))
    if kind == "html":
        return pages.record_page(result, figures)
    return {"map": plots.network_map(record, summary.title(result))} | figures
