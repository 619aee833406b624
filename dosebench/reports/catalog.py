"""The catalog of plugins and suites as tables."""

import json
from typing import Any

from dosebench.names import Choice, spell
from dosebench.reports.formats import render
from dosebench.reports.table import Cell, Table

Item = dict[str, Any]


def render_catalog(topics: dict[str, list[Item]], detailed: bool, format: str, colour: bool) -> str:
    if format == "json":
        return json.dumps(topics, indent=1, default=str) + "\n"
    blocks: list[Table | str] = []
    for topic, items in topics.items():
        if topic == "plugins":
            blocks += _packages(items)
        elif not detailed:
            blocks.append(Table(topic, ["name", "summary"], [[item["name"], item["summary"]] for item in items]))
        else:
            blocks += _suite(items[0]) if topic == "suites" else _component(items[0])
    return render(blocks, format, colour)


def _packages(items: list[Item]) -> list[Table | str]:
    rows = [
        [
            item["name"],
            item["version"],
            Cell(item["status"].partition(":")[0], alarm=":" in item["status"]),
            ", ".join(item["provides"]),
        ]
        for item in items
    ]
    causes = [f"{item['name']} {item['status']}" for item in items if ":" in item["status"]]
    return [Table("plugins", ["package", "version", "status", "provides"], rows, "rrrl"), *causes]


def _suite(item: Item) -> list[Table | str]:
    values = {key: value for key, value in item.items() if key not in ("name", "summary") and value != []}
    rows = [[key, ", ".join(value) if isinstance(value, list) else str(value)] for key, value in values.items()]
    return [Table(f"{item['name']}: {item['summary']}", ["key", "value"], rows)]


def _component(item: Item) -> list[Table | str]:
    blocks: list[Table | str] = [f"{item['name']}: {item['summary']}", *filter(None, [item["details"]])]
    blocks.append(f"Package: {item['package']} {item['version']}")
    if item["citation"]:
        blocks.append(f"Citation: {item['citation']}")
    if "takes_regularizers" in item:
        blocks.append(f"Takes regularizers: {'yes' if item['takes_regularizers'] else 'no'}")
    options = item["options"]
    if not options:
        return [*blocks, "It has no options."]
    rows = [[o["name"], "(required)" if o["required"] else spell(o["default"]), o["help"]] for o in options]
    blocks.append(Table("Options", ["option", "default", "meaning"], rows))
    grid = [
        [o["name"], ", ".join(f"{v:.3g}" if isinstance(v, float) else spell(v) for v in o["grid"])] for o in options
    ]
    if tuned := [row for row in grid if row[1]]:
        blocks.append(Table("Tuning grid", ["option", "values"], tuned))
    if theirs := item["authors_setting"]:
        blocks.append(f"With its authors' setting: {Choice(item['name'], theirs)}")
    return blocks
