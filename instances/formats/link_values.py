"""Files and lists that name links of an instance: tolls, tariffs, flows and candidates."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from instances.arrays import Flags, Floats, Id, Ints
from instances.errors import Findings, InputError
from instances.formats.columns import LINK_VALUES
from instances.formats.delimited import columns_found, parse_table
from instances.formats.numbers import id_list
from instances.formats.table import Table
from instances.formats.text import read_text
from instances.network import Instance

_CLAIM = re.compile(r"(?im)^[#~ \t]*objective[ \t]*[:=,;\t][ \t]*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)")


class LinkFinder:
    """Finds links by id or by their ends, and raises InputError with the reason if it cannot."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._nodes = instance, set(map(str, instance.node_ids))
        self._by_id = {str(link): index for index, link in enumerate(instance.link_ids)}
        self._by_ends: dict[tuple[str, str], list[int]] = defaultdict(list)
        for link in range(instance.link_count):
            tail, head = instance.link_ends(link)
            self._by_ends[str(tail), str(head)].append(link)

    def parallel(self, tail: Id, head: Id) -> list[int]:
        return self._by_ends.get((str(tail), str(head)), [])

    def between(self, tail: Id, head: Id) -> int:
        links = self.parallel(tail, head)
        if not links:
            raise InputError(f"unknown link: none leads from node {tail} to node {head}")
        if len(links) > 1:
            ids = ", ".join(str(self._instance.link_ids[link]) for link in links)
            raise InputError(f"{tail}->{head} is ambiguous: links {ids} join them; name one by id")
        return links[0]

    def with_id(self, link: Id) -> int:
        if str(link) not in self._by_id:
            raise InputError(f"unknown link {link}: name a link by its id or as FROM->TO")
        return self._by_id[str(link)]

    def named(self, name: Id) -> int:
        """By id, or by ends written as 5->7, 5-7 or 5:7."""
        text = str(name).strip()
        arrow = "->|→|>" if re.search("[>→]", text) else "[-:]"
        ends = [end.strip() for end in re.split(arrow, text)]
        if len(ends) != 2 or self._nodes.isdisjoint(ends):
            return self.with_id(text)
        if text not in self._by_id:
            return self.between(*ends)
        if self.parallel(*ends) and self._by_id[text] not in self.parallel(*ends):
            raise InputError(f"{text} is ambiguous: it is one link's id and another's ends")
        return self._by_id[text]


@dataclass
class LinkValues:
    """A file's rows matched to links, with the objective that its title claims."""

    table: Table
    links: Ints
    link_count: int
    claimed_objective: str | None

    def column(self, role: str, signed: bool = False) -> Floats:
        """One value per link of the network, 0 where the file has none."""
        values = np.zeros(self.link_count)
        values[self.links] = self.table.numbers(role, blank=0.0, signed=signed)
        self.table.findings.raise_faults()
        return values

    def listed(self) -> Flags:
        chosen = np.zeros(self.link_count, bool)
        chosen[self.links] = self.table.flags("booth", blank="booth" not in self.table)
        self.table.findings.raise_faults()
        return chosen


def _names_links(roles: set[str]) -> bool:
    return "id" in roles or {"tail", "head"} <= roles


def read_link_values(path: Path, instance: Instance) -> LinkValues:
    findings = Findings()
    text = read_text(path, findings)
    if path.suffix.lower() == ".tntp":
        text = re.sub(r"[\t;~:]", " ", text)
    table = parse_table(text, path, LINK_VALUES, _names_links, findings)
    if table is None:
        table = _bare_list(text, path, findings)
    claim = _CLAIM.search(text)
    links = _match_rows(table, instance)
    return LinkValues(table, links, instance.link_count, claim[1] if claim else None)


def _bare_list(text: str, path: Path, findings: Findings) -> Table:
    rows = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    rows = [(n, line) for n, line in rows if not line.startswith("#")]
    for line, content in rows:
        if re.search("[,;\t]", content) or re.fullmatch(r"\S+ +[\d.]+ +[\d.]+", content):
            cause = f"needs a header such as link,toll or from,to,toll. {columns_found(text)}"
            raise findings.fatal(path, line, cause)
    return Table(path, {"id": [c for _, c in rows]}, np.array([n for n, _ in rows], int), findings)


def _match_rows(table: Table, instance: Instance) -> Ints:
    finder = LinkFinder(instance)
    by_ends = "tail" in table and "head" in table
    ends = list(zip(table.ids("tail"), table.ids("head"))) if by_ends else []
    ids = table.ids("id") if table.filled("id") or not by_ends else []
    rows_per_pair, taken = Counter(ends), Counter[tuple[Id, Id]]()
    first_row: dict[int, int] = {}
    for row in range(len(table)):
        try:
            if ids:
                link = finder.named(ids[row])
                if ends and link not in finder.parallel(*ends[row]):
                    stated = f"{ends[row][0]}->{ends[row][1]}"
                    raise InputError(f"link {instance.link_label(link)} is not {stated}")
            elif rows_per_pair[ends[row]] == len(parallel := finder.parallel(*ends[row])):
                link = parallel[taken[ends[row]]]  # all parallel links are listed: keep their order
                taken[ends[row]] += 1
            else:
                link = finder.between(*ends[row])
            if first_row.setdefault(link, row) != row:
                earlier = table.lines[first_row[link]]
                raise InputError(f"link {instance.link_label(link)} is already on line {earlier}")
        except InputError as error:
            table.fault(row, str(error), "links that do not match")
    table.findings.raise_faults()
    return np.array(list(first_row), int)


def choose_links(instance: Instance, links: str | os.PathLike[str] | Iterable[Id]) -> Flags:
    """Links from a file, a comma-separated string or a list of names."""
    if isinstance(links, os.PathLike) or (isinstance(links, str) and _is_file_name(links)):
        return read_link_values(Path(links), instance).listed()
    finder = LinkFinder(instance)
    chosen = np.zeros(instance.link_count, bool)
    chosen[[finder.named(name) for name in _items(links)]] = True
    return chosen


def cordon_links(instance: Instance, nodes: Any) -> Flags:
    """The links that enter a set of nodes from outside."""
    position = {str(node): index for index, node in enumerate(instance.node_ids)}
    inside = np.zeros(instance.node_count, bool)
    for node in id_list(nodes, position):
        if str(node) not in position:
            raise InputError(f"--cordon: unknown node {node}")
        inside[position[str(node)]] = True
    entering = inside[instance.head] & ~inside[instance.tail]
    if not entering.any():
        raise InputError("--cordon: no link enters these nodes from outside")
    return entering


def _is_file_name(text: str) -> bool:
    return text.lower().endswith((".csv", ".tsv", ".txt", ".tntp", ".xlsx", ".gz")) or (
        len(text) < 200 and Path(text).is_file()
    )


def _items(names: str | Iterable[Id]) -> list[Id]:
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return list(names)


def read_tolls(instance: Instance, source: Any) -> Floats:
    """Tolls from a file, a mapping by link, or a list in file order."""
    if isinstance(source, str):
        values = read_link_values(Path(source), instance)
        if "toll" not in values.table:
            raise InputError(
                f"{source}: needs a toll column, and has {', '.join(values.table.header)}"
            )
        return values.column("toll", signed=True)
    tolls, finder = np.zeros(instance.link_count), LinkFinder(instance)
    try:
        if isinstance(source, Mapping):
            tolls[[finder.named(link) for link in source]] = list(source.values())
        else:
            tolls[:] = np.array(source, float).reshape(len(tolls))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"tolls must be numbers by link id, or a list of {len(tolls)}") from None
    return tolls
