"""The command line: one thin module per command. Nothing heavy is imported until a command runs."""

import gc
import logging
import sys
from typing import Annotated

import typer

from dosebench.cli import ci, compare, estimate, export, history, listing, plugin, report, run, score, tune, verify
from dosebench.cli.commands import Grouped
from dosebench.cli.output import Interrupted, StderrHandler, say
from dosebench.errors import FitFailed, InputError, OpenQuestions, describe
from dosebench.streams import tolerate_closed_streams
from dosebench.version import __version__

app = typer.Typer(
    name="dosebench",
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run", cls=Grouped)(run.command)
app.command("list")(listing.command)
app.command("report", cls=Grouped)(report.command)
app.command("tune", cls=Grouped)(tune.command)
app.command("estimate", cls=Grouped)(estimate.command)
app.command("compare")(compare.command)
app.command("verify")(verify.command)
app.command("history")(history.command)
app.command("export")(export.command)
app.command("score")(score.command)
app.add_typer(plugin.app, name="plugin")
app.add_typer(ci.app, name="ci")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
    debug: Annotated[
        bool,
        typer.Option("--debug", help="Show tracebacks, after any command. With --jobs 1, fit in this process."),
    ] = False,
) -> None:
    """Compare methods that estimate dose-response curves, or estimate your own.

    A dose-response curve gives the outcome that one unit, such as a patient, would have at each dose. Every command has
    its own --help.

    \b
    Example:
      dosebench run --models vcnet --regs hsic,wass
    """
    if version or context.invoked_subcommand is None:
        print(f"dosebench {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit code.

    That is 0 if all is well, 1 for a failed fit or a regression, 2 for bad usage or input, and 130 after an interrupt.
    """
    tolerate_closed_streams()
    gc.set_threshold(50_000)  # the default makes the import of torch a fifth slower
    given = sys.argv[1:] if arguments is None else arguments
    debug = "--debug" in given
    words = [word for word in given if word != "--debug"]

    log = logging.getLogger("dosebench")
    log.handlers = [StderrHandler()]
    log.propagate = False
    log.setLevel(logging.DEBUG if debug else logging.INFO)

    try:
        return app(words, "dosebench", standalone_mode=False) or 0
    except typer.TyperException as error:
        say(f"Error: {error.format_message()} See --help.")
        return 2
    except (Interrupted, KeyboardInterrupt, typer.Abort) as interruption:
        say(f"Interrupted. {interruption}".strip())
        return 130
    except Exception as error:
        log.debug("Traceback:", exc_info=True)
        _say_error(error)
        return 2 if isinstance(error, InputError) else 1


def _say_error(error: Exception) -> None:
    """Print an error as one line. Only open questions keep their several lines."""
    is_expected = isinstance(error, InputError | FitFailed)
    message = f"Error: {error}" if is_expected else f"Unexpected error: {describe(error)}. --debug shows where."
    lines = message.split("\n") if isinstance(error, OpenQuestions) else [message]
    for line in lines:
        say(line)
