"""What a check is, and how one is run."""

import logging
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dosebench.errors import Skip, describe, describe_fault, origin
from dosebench.registry.options import own_options

log = logging.getLogger("dosebench")

# The name of the check that runs first for most kinds of plugin.
FIRST = "shapes"
_CRASH = "The error was raised in the plugin's own code, or in what that called. --debug shows the whole traceback."


class CheckFailed(Exception):
    """A check has failed. The message says what it saw."""


class CheckWarning(Exception):
    """A check saw something that is allowed, but was probably not meant."""


@dataclass(frozen=True)
class Subject:
    """The plugin that is being checked: its class, and the options that the user gave."""

    cls: Any
    given: dict[str, Any]

    def make(self, **overrides: Any) -> Any:
        """Make a new instance with the given options and these overrides."""
        return self.cls(**own_options(self.cls, self.given | overrides))


@dataclass(frozen=True)
class ConformanceFinding:
    """The result of one check, with what it saw and how to mend that."""

    check: str
    status: Literal["ok", "skip", "warn", "FAIL"]
    seen: str = ""
    mend: str = ""

    def lines(self) -> list[str]:
        """Lay the finding out for a terminal, with its details wrapped under its status and name."""
        details = [self.seen]
        if self.mend:
            details.append(f"To mend it: {self.mend}")
        wrapped = [line for text in details for line in textwrap.wrap(text, 74, break_long_words=False)]
        return [f"{self.status:6}{self.check}", *(" " * 6 + line for line in wrapped)]


@dataclass(frozen=True)
class ConformanceCheck:
    """A named test of a plugin, with advice for when it fails. Calling it turns what the test raises into a finding."""

    name: str
    mend: str
    test: Callable[[Subject], object]

    def __call__(self, subject: Subject) -> ConformanceFinding:
        try:
            self.test(subject)
        except CheckWarning as warning:
            return ConformanceFinding(self.name, "warn", str(warning))
        except Skip as reason:
            return ConformanceFinding(self.name, "skip", describe(reason))
        except (Exception, SystemExit) as error:
            log.debug("%s:", self.name, exc_info=True)
            if isinstance(error, CheckFailed):
                return ConformanceFinding(self.name, "FAIL", str(error), self.mend)
            if self.name == FIRST and origin(error):  # the first check meets every fault, whatever its cause
                return ConformanceFinding("runs without an error", "FAIL", describe_fault(error), _CRASH)
            return ConformanceFinding(self.name, "FAIL", describe_fault(error), self.mend)
        return ConformanceFinding(self.name, "ok")


def check(name: str, mend: str) -> Callable[[Callable[[Subject], object]], ConformanceCheck]:
    """Make a decorator that turns a function of the subject into a check."""
    return lambda test: ConformanceCheck(name, mend, test)


def require(condition: Any, problem: str) -> None:
    """Fail the running check with this problem, unless the condition holds."""
    if not condition:
        raise CheckFailed(problem)


def close(first: Any, second: Any, tolerance: float = 1e-3) -> bool:
    """Tell whether two arrays have one shape and nearly the same values. NaN equals NaN."""
    if np.shape(first) != np.shape(second):
        return False
    return np.allclose(first, second, rtol=tolerance, atol=tolerance, equal_nan=True)
