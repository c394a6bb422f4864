"""A fleet for the terminal, for the report and as JSON."""

from dataclasses import asdict
from typing import Any

from rich import box
from rich.table import Table

from offbeat.cli.console import console, plain
from offbeat.phrases import counted
from offbeat.report.sections import Cell, Section
from offbeat.selection.fleet.summary import Group, Selection
from offbeat.selection.trials.outcome import Standing

_NAMES_SHOWN = 12


def headline(fleet: Selection) -> str:
    failed = f", and {len(fleet.failed):,} that failed" if fleet.failed else ""
    groups = counted(len(fleet.groups), "group")
    return f"{counted(len(fleet.sources), 'source')} in {groups}{failed}"


def _methods(group: Group) -> Section:
    """Each method once, with its best setting."""
    best: dict[str, Standing] = {}
    for standing in group.trials:
        best.setdefault(standing.method, standing)
    figures = {"Merit": "merit", "Labelled F1": "labelled_f1", "F1": "f1", "Precision": "precision"}
    figures |= {"Recall": "recall", "Accuracy": "accuracy", "Ranking": "ranking"}
    if all(standing.labelled_f1 is None for standing in best.values()):
        del figures["Labelled F1"]
    rows: list[list[Cell]] = [
        [
            s.label,
            *(round(getattr(s, name), 3) for name in figures.values()),
            round(s.cost),
            s.faults,
        ]
        for s in best.values()
    ]
    members = group.members
    shown = ", ".join(members[:_NAMES_SHOWN])
    more = f" and {len(members) - _NAMES_SHOWN:,} more" if len(members) > _NAMES_SHOWN else ""
    title = f"Group {group.cluster}: {group.label} for {counted(len(members), 'source')}"
    text = f"{shown}{more}."
    if members != (group.representative,):
        text += f" Represented by {group.representative}."
    columns = ("Method", *figures, "Cost", "Faults") if rows else ()
    return Section(title, text, columns, rows, 0 if rows else None)


def _sight(group: Group) -> Section:
    rows = [(kind[0].upper() + kind[1:], size or "missed") for kind, size in group.sees.items()]
    title = f"What the model of {group.representative} can see"
    return Section(title, "", ("Fault", "Smallest caught nine times in ten"), rows)


def _table(section: Section) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(section.columns):
        if section.is_numeric(index):
            table.add_column(column, justify="right", no_wrap=True)
        else:
            table.add_column(column, overflow="fold")
    for index, row in enumerate(section.rows):
        cells = (plain(f"{cell:.3f}" if isinstance(cell, float) else str(cell)) for cell in row)
        table.add_row(*cells, style="bold green" if index == section.chosen else None)
    return table


def show_fleet(fleet: Selection) -> None:
    out = console()
    out.print(plain(headline(fleet), "bold"))
    for group in fleet.groups.values():
        methods = _methods(group)
        out.print("", plain(methods.title, "bold cyan"), plain(methods.text), sep="\n")
        if methods.rows:
            out.print("", _table(methods), "")
        out.print(plain(group.reason))
        for name in group.members:
            if (method := fleet.sources[name].method) != group.method:
                out.print(plain(f"{name} has a method of its own: {method}."))
        if group.sees:
            sight = _sight(group)
            out.print("", plain(sight.title, "bold"), _table(sight), sep="\n")


def report_sections(fleet: Selection) -> list[Section]:
    sections = []
    if fleet.failed:
        sections.append(Section("Failed", "", ("Source", "Cause"), list(fleet.failed.items())))
    for group in fleet.groups.values():
        methods = _methods(group)
        text = f"{methods.text} {group.reason}"
        sections.append(Section(methods.title, text, methods.columns, methods.rows, methods.chosen))
        if group.sees:
            sections.append(_sight(group))
    rows: list[list[Cell]] = [[s.name, s.cluster, s.method] for s in fleet.sources.values()]
    return [*sections, Section("Sources", "", ("Source", "Group", "Method"), rows)]


def as_object(fleet: Selection) -> dict[str, Any]:
    return {
        "sources": [asdict(source) for source in fleet.sources.values()],
        "groups": [
            {
                "cluster": group.cluster,
                "members": list(group.members),
                "representative": group.representative,
                "method": group.method,
                "label": group.label,
                "reason": group.reason,
                "trials": [asdict(standing) for standing in group.trials],
                "sees": [{"fault": kind, "smallest": size} for kind, size in group.sees.items()],
            }
            for group in fleet.groups.values()
        ],
        "failed": [{"name": name, "error": error} for name, error in fleet.failed.items()],
    }
