"""Self-contained HTML pages. The templates escape every value."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from runs import summary
from runs.reports.maps import maps_of
from runs.reports.plots import picture
from runs.reports.words import Units, headline, rounded
from runs.result import Result
from runs.studies.summary import Row, shown_columns
from runs.terminal import number, percent

Table = tuple[list[str], list[Any]]
# Options under which two gains do not measure the same thing.
_BEHAVIOUR = ("elasticity", "demand_curve", "value_of_time")
_SHOWN_ROWS = 2000


def _cell(value: Any, column: str) -> str:
    if isinstance(value, float) and column.startswith("better off"):
        return f"{value:.0%}"
    return rounded(value) if isinstance(value, float) else number(value)


def _render(template: str, plots: dict[str, Figure], **values: Any) -> str:
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters |= {"cell": _cell}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    images = [
        (figure.axes[0].get_title(), base64.b64encode(picture(figure, "svg")).decode())
        for figure in plots.values()
    ]
    return environment.get_template(template).render(images=images, **values)


def _figures(result: Result, units: Units) -> dict[str, str]:
    rows = summary.figures(result, lambda value: number(value, 4))
    return {units.labelled(label): text for label, text in rows}


def _remarks(result: Result, units: Units) -> list[str]:
    own = ["note: in this model drivers mind only tariffs, and ignore travel time"] * (
        result.problem == "tollbooth"
    )
    own += ["warning: the network and its trips are generated, not observed"] * result.instance[
        "synthetic"
    ]
    return [*summary.remarks(result), *own, *([f"note: {units.remark}"] if units.remark else [])]


def _assumptions(result: Result) -> list[str]:
    return [note for note in result.instance.get("notes", ()) if not note.startswith("warning")]


def _table(columns: dict[str, list[Any]], units: Units) -> Table:
    """Without the columns that hold only zeros."""
    shown = {
        name: values for name, values in columns.items() if name.startswith("better") or any(values)
    }
    return list(map(units.labelled, shown)), list(zip(*shown.values()))


def _appraisal(record: dict[str, Any], units: Units) -> dict[str, Table]:
    if not (appraisal := record.get("appraisal")):
        return (
            {"Classes": _table(record["classes"], units)}
            if record["instance"].get("has_classes") and "classes" in record
            else {}
        )
    tables = {"Who wins and who pays, by class": _table(appraisal["by_class"], units)}
    for k, parts in enumerate(appraisal["cordons"], 1):
        columns: dict[str, list[Any]] = {"roads": list(parts)}
        for figure in ("flow", "distance"):
            before, after = (
                [part[key] for part in parts.values()] for key in (f"untolled_{figure}", figure)
            )
            changes = [f"{new / old - 1:+.1%}" if old else None for old, new in zip(before, after)]
            columns |= {
                f"{figure} before": before,
                f"{figure} after": after,
                f"change in share of {figure}": changes,
            }
        header, rows = _table(columns, units)
        caption = (
            "Traffic at the cordon" if len(appraisal["cordons"]) == 1 else f"Traffic at cordon {k}"
        )
        tables[caption] = ["change" if name.startswith("change") else name for name in header], rows
    return tables | {"By the zone where trips begin": _table(appraisal["by_zone"], units)}


def record_page(result: Result, plots: dict[str, Figure], units: Units) -> str:
    record, (caption, header, rows) = result.to_dict(), summary.notable_links(result)
    position = {link: k for k, link in enumerate(record["links"]["id"])}
    caption += f": the {_SHOWN_ROWS:,} that raise most, of {len(rows):,}" * (
        len(rows) > _SHOWN_ROWS
    )
    return _render(
        "record.html",
        plots,
        title=summary.title(result),
        method=result.method,
        headline=headline(result, units),
        remarks=_remarks(result, units),
        assumptions=_assumptions(result),
        figures=_figures(result, units),
        links=(
            caption,
            list(map(units.labelled, header)),
            rows[:_SHOWN_ROWS],
            [position[row[0]] for row in rows[:_SHOWN_ROWS]],
        ),
        tables=_appraisal(record, units),
        network=maps_of({"": record}, units) if result.objective is not None else None,
    )


def _compared_figures(result: Result, units: Units) -> dict[str, str]:
    figures = {"problem": f"{result.problem}, {result.method}"} | _figures(result, units)
    if appraisal := result._section("appraisal"):
        for name, value in appraisal["total"].items():
            figures.setdefault(units.labelled(name), _cell(value, name.replace("_", " ")))
        kinds = appraisal["by_class"]
        for name, value in zip(
            kinds["name"], kinds["surplus_change"] if len(kinds["name"]) > 1 else ()
        ):
            figures[f"surplus change of {name} ({units.money})"] = rounded(value)
    return figures


def comparison_page(results: dict[str, Result], units: dict[str, Units]) -> str:
    first = next(iter(results))
    figures = [_compared_figures(result, units[name]) for name, result in results.items()]
    labels = dict.fromkeys(label for own in figures for label in own)
    remarks = {
        f"{name}, {remark}" if not remark.startswith("warning") else remark: None
        for name, r in results.items()
        for remark in _remarks(r, units[name])
    }
    for option in _BEHAVIOUR:
        if len({result.options.get(option) or None for result in results.values()}) > 1:
            remarks[
                f"warning: the schemes differ in their {option.replace('_', ' ')}, "
                "so their gains do not compare"
            ] = None
    return _render(
        "comparison.html",
        {},
        title=f"{len(results)} schemes for {results[first].instance['name']}",
        headlines={name: headline(result, units[name]) for name, result in results.items()},
        remarks=list(remarks),
        assumptions=_assumptions(results[first]),
        header=["", *results],
        rows=[[label, *(own.get(label, "-") for own in figures)] for label in labels],
        network=maps_of({name: result.to_dict() for name, result in results.items()}, units[first]),
    )


def study_page(title: str, rows: list[Row], plots: dict[str, Figure]) -> str:
    header = shown_columns(rows)
    cells = [[row[column] for column in header] for row in rows]
    texts = [[percent(row[c]) if c == "gap" else number(row[c]) for c in header] for row in rows]
    return _render("study.html", plots, title=title, header=header, rows=cells, texts=texts)
