"""The exceptions that users and plugins meet, and help with wording them."""

import difflib
import sys
import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from pathlib import PurePath


class InputError(Exception):
    """Bad usage or input. A plugin may raise it too. The command line prints the message and exits with 2.

    Examples
    --------
    >>> import dosebench
    >>> try:
    ...     dosebench.run(models="vcnte")
    ... except dosebench.InputError as error:
    ...     print(error)
    Unknown model 'vcnte'. Did you mean 'vcnet'?
    """


class MissingLibrary(InputError):
    """A plugin's options could not be validated, because they import a library that is not installed."""


class OpenQuestions(InputError):
    """The input leaves questions open. The message has several lines, and the command line prints them so."""


class FitFailed(Exception):
    """A fit that `estimate` needs has failed. The command line exits with 1. `run` records failures instead.

    Examples
    --------
    >>> import dosebench
    >>> table = dosebench.export("synthetic[n=200]")
    >>> try:
    ...     dosebench.estimate(table, dose="dose", outcome="y", ignore="mu,split", method="mlp[lr=1e9]", jobs=1)
    ... except dosebench.FitFailed as error:
    ...     print("diverged" in str(error))
    True
    """


class Skip(Exception):
    """Raised by a model or a metric that does not apply. The message is recorded as the reason.

    Examples
    --------
    >>> import dosebench
    >>> class Width(dosebench.Metric):
    ...     name = "width"
    ...
    ...     def score(self, curves):
    ...         if curves.representation() is None:
    ...             raise dosebench.Skip("the model has no representation")
    ...         return curves.representation().shape[1]
    """


def suggest(name: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the nearest of `known`, or else lists them."""
    choices = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(name[:100].casefold(), choices, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{choices[close[0]]}'?"
    if not choices:
        return "There are none to choose from."
    listed = sorted(choices.values())
    ending = ", ..." if len(listed) > 20 else "."
    return f"Choose from: {', '.join(listed[:20])}{ending}"


def describe(error: BaseException) -> str:
    """Put an exception into one line of bounded length."""
    text = " ".join(str(error).split())[:500]
    if isinstance(error, InputError | Skip):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def origin(error: BaseException) -> str:
    """Name the innermost place in a plugin's own code that the exception passed through, if there is one."""
    # The harness calls the plugin, perhaps through torch, and the plugin calls its libraries. So the plugin's package
    # is the first one in the traceback that is none of these.
    not_a_plugin = {"dosebench", "torch", "numpy", "pydantic", *sys.stdlib_module_names}
    plugin_package: str | None = None
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if plugin_package is None and package not in not_a_plugin:
            plugin_package = package
        if package == plugin_package:
            code = frame.f_code
            place = f"{code.co_name}, {PurePath(code.co_filename).name} line {line}"
    return place


def describe_fault(error: BaseException) -> str:
    """Describe an exception, and add where a plugin raised it. An InputError needs no place."""
    place = "" if isinstance(error, InputError) else origin(error)
    return f"{describe(error)} (in {place})" if place else describe(error)


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place, such as a file and line, in front of any InputError."""
    try:
        yield
    except InputError as error:
        if not where:
            raise
        raise InputError(f"{where}: {error}") from error


def one_of(value: str, known: Iterable[str], what: str) -> str:
    """Return `value` in lower case if it is one of `known`, and else refuse it with a suggestion."""
    choices = list(known)
    if value.lower() not in choices:
        raise InputError(f"Unknown {what} '{value}'. {suggest(value, choices)}")
    return value.lower()


def whole_number(value: object, what: str, least: int, most: int = 2**63 - 1) -> int:
    """Return `value` as an int if it is a whole number from `least` to `most`, and else refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == 2**63 - 1 else f"from {least} to {most:,}"
        raise InputError(f"{what} should be a whole number {span}, not {value!r}.")
    return int(value)


def check_tolerance(tolerance: float) -> None:
    """Refuse a tolerance that is no fraction. Someone who writes 5 means 5%, and would let through 500%."""
    if not 0 <= tolerance < 1:
        raise InputError(f"--tolerance is a fraction from 0 to below 1, as in 0.05 for 5%, and not {tolerance:g}.")


def first_few(items: Sequence[str], most: int) -> str:
    """Join the first `most` items with commas, and say how many are left out."""
    shown = ", ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown
