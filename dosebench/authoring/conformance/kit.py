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

FIRST = "shapes"
_CRASH = "The error was raised in the plugin's own code, or in what that called. --debug shows the whole traceback."


class CheckFailed(Exception):
    """What a check saw."""


class CheckWarning(Exception):
    """What is allowed, but was probably not meant."""


@dataclass(frozen=True)
class Subject:
    cls: Any
    given: dict[str, Any]

    def make(self, **overrides: Any) -> Any:
        return self.cls(**own_options(self.cls, self.given | overrides))


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "skip", "warn", "FAIL"]
    seen: str = ""
    mend: str = ""

    def lines(self) -> list[str]:
        details = [self.seen, self.mend and f"To mend it: {self.mend}"]
        wrapped = [line for text in details for line in textwrap.wrap(text, 74, break_long_words=False)]
        return [f"{self.status:6}{self.check}", *(" " * 6 + line for line in wrapped)]


@dataclass(frozen=True)
class Check:
    name: str
    mend: str
    test: Callable[[Subject], object]

    def __call__(self, subject: Subject) -> Finding:
        try:
            self.test(subject)
        except CheckWarning as warning:
            return Finding(self.name, "warn", str(warning))
        except Skip as reason:
            return Finding(self.name, "skip", describe(reason))
        except (Exception, SystemExit) as error:
            log.debug("%s:", self.name, exc_info=True)
            if isinstance(error, CheckFailed):
                return Finding(self.name, "FAIL", str(error), self.mend)
            if self.name == FIRST and origin(error):  # the first check meets every fault, whatever its cause
                return Finding("runs without an error", "FAIL", describe_fault(error), _CRASH)
            return Finding(self.name, "FAIL", describe_fault(error), self.mend)
        return Finding(self.name, "ok")


def check(name: str, mend: str) -> Callable[[Callable[[Subject], object]], Check]:
    return lambda test: Check(name, mend, test)


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise CheckFailed(problem)


def close(first: Any, second: Any, tolerance: float = 1e-3) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, tolerance, tolerance, equal_nan=True)
