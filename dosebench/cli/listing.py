"""`dosebench list`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, working

_TOPICS = ["models", "regs", "datasets", "metrics", "suites", "plugins"]


def _complete_name(context: typer.Context, incomplete: str) -> list[str]:
    """Complete a name within the topic that was typed before it."""
    topic = context.params.get("topic") or next(iter(context.args), None)
    return flags.completer(topic)(incomplete) if topic in _TOPICS else []


def command(
    topic: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(_TOPICS)}.", autocompletion=lambda: _TOPICS)
    ] = None,
    name: Annotated[
        str | None, typer.Argument(help="A name to describe in full.", autocompletion=_complete_name)
    ] = None,
    plugins: flags.Plugins = None,
    format: Annotated[str, typer.Option("--format", metavar="FORMAT", help="table, json or markdown.")] = "table",
) -> None:
    """List the models, data sets and other names.

    Given one name, this describes it and its options.

    \b
    Examples:
      dosebench list
      dosebench list models vcnet
    """
    coloured = colour()
    with working():
        from dosebench.benchmark.catalog import catalog, topic_of
        from dosebench.errors import one_of
        from dosebench.reports.catalog import render_catalog

        format = one_of(format, ("table", "json", "markdown"), "format")
        topics = [topic_of(topic)] if topic else _TOPICS
        found = {one: catalog(one, name, plugins=plugins or ()) for one in topics}
    emit(render_catalog(found, name is not None, format, coloured), format)
