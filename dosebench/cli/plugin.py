"""`dosebench plugin new` and `dosebench plugin check`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import emit, shell_words, working
from dosebench.reports.table import printable

app = typer.Typer(help="Start a plugin package, or check a plugin.", rich_markup_mode=None)

_KINDS = ["estimator", "network", "regularizer", "dataset", "metric"]


@app.command()
def new(
    directory: Annotated[str, typer.Argument(help="Where to write it. The plugin is named after it.")],
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help=f"One of {', '.join(_KINDS)}.", autocompletion=lambda: _KINDS)
    ] = "estimator",
) -> None:
    """Write a package with a working plugin.

    It installs and passes its test as it is, so you can edit it step by step.

    \b
    Example:
      dosebench plugin new my-model
    """
    from dosebench.authoring.scaffold import new_plugin

    made = new_plugin(directory, kind)
    steps = [
        f"pip install -e {shell_words([str(made.directory)])}",
        f"dosebench plugin check {made.name}",
        made.command,
    ]
    lines = [f"Wrote {path}" for path in made.files]
    lines += ["", "Next:"]
    lines += [f"  {step}" for step in steps]
    emit("".join(f"{line}\n" for line in lines))


@app.command()
def check(
    name: Annotated[
        str,
        typer.Argument(
            help="A plugin, with any options in brackets.",
            autocompletion=flags.completer("models", "regs", "datasets", "metrics"),
        ),
    ],
    plugins: flags.Plugins = None,
) -> int:
    """Check a plugin for common mistakes.

    Each check that fails says how to mend the plugin.

    \b
    Example:
      dosebench plugin check my-model --plugin my_model.py
    """
    with working():
        from dosebench.authoring.check import run_checks

        findings = run_checks(name, plugins or ())

    failed = sum(finding.status == "FAIL" for finding in findings)
    lines = [printable(line) for finding in findings for line in finding.lines()]
    verdict = f"{failed} of {len(findings)} checks failed." if failed else "It conforms."
    if any(finding.status == "warn" for finding in findings):
        verdict += " See the warning above."
    emit("\n".join([*lines, verdict, ""]))
    return 1 if failed else 0
