"""The catalog of plugins and suites as tables."""

import json
from typing import Any

from dosebench.names import Choice, spell
from dosebench.reports.formats import render
from dosebench.reports.table import Cell, Line, Table

Item = dict[str, Any]


def render_catalog(topics: dict[str, list[Item]], detailed: bool, format: str, colour: bool) -> str:
    """Render a list of each topic's items, or with `detailed` all that is known of its first item."""
    if format == "json":
        return json.dumps(topics, indent=1, default=str) + "\n"
    blocks: list[Table | str] = []
    for topic, items in topics.items():
        if topic == "plugins":
            blocks += _packages(items)
        elif not detailed:
            blocks.append(Table(topic, ["name", "summary"], [[item["name"], item["summary"]] for item in items]))
        elif topic == "suites":
            blocks += _suite(items[0])
        else:
            blocks += _component(items[0])
    return render(blocks, format, colour)


def _packages(items: list[Item]) -> list[Table | str]:
    """Tabulate the packages of plugins. A status that has a cause after a colon is given in full below the table."""
    rows: list[Line] = []
    causes = []
    for item in items:
        status, colon, _ = item["status"].partition(":")
        rows.append([item["name"], item["version"], Cell(status, alarm=bool(colon)), ", ".join(item["provides"])])
        if colon:
            causes.append(f"{item['name']} {item['status']}")
    return [Table("plugins", ["package", "version", "status", "provides"], rows, "rrrl"), *causes]


def _suite(item: Item) -> list[Table | str]:
    values = {key: value for key, value in item.items() if key not in ("name", "summary") and value != []}
    rows = [[key, ", ".join(value) if isinstance(value, list) else str(value)] for key, value in values.items()]
    return [Table(f"{item['name']}: {item['summary']}", ["key", "value"], rows)]


def _component(item: Item) -> list[Table | str]:
    """Describe one component, with its options and its tuning grid."""
    blocks: list[Table | str] = [f"{item['name']}: {item['summary']}"]
    if item["details"]:
        blocks.append(item["details"])
    blocks.append(f"Package: {item['package']} {item['version']}")
    if item["citation"]:
        blocks.append(f"Citation: {item['citation']}")
    if "takes_regularizers" in item:
        blocks.append(f"Takes regularizers: {'yes' if item['takes_regularizers'] else 'no'}")
    if not item["options"]:
        return [*blocks, "It has no options."]

    rows = []
    grid_rows = []
    for option in item["options"]:
        default = "(required)" if option["required"] else spell(option["default"])
        rows.append([option["name"], default, option["help"]])
        grid = ", ".join(f"{value:.3g}" if isinstance(value, float) else spell(value) for value in option["grid"])
        if grid:
            grid_rows.append([option["name"], grid])

    blocks.append(Table("Options", ["option", "default", "meaning"], rows))
    if grid_rows:
        blocks.append(Table("Tuning grid", ["option", "values"], grid_rows))
    if item["authors_setting"]:
        blocks.append(f"With its authors' setting: {Choice(item['name'], item['authors_setting'])}")
    return blocks
