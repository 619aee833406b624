"""The check that applies to every kind."""

from dosebench.api.component import summary
from dosebench.conformance.kit import Subject, check, require


@check(
    "declaration",
    "Start the class with a one-line docstring. Put settings in a nested Options class, not in __init__, and list "
    "only valid values of those options in `grid`.",
)
def declaration(subject: Subject) -> None:
    require(summary(subject.cls), "The class has no docstring, so `dosebench list` has no summary.")
    require(hasattr(subject.make(), "options"), "Its __init__ does not call super().__init__(**options).")
    for name, values in subject.cls.grid.items():
        for value in values:
            subject.make(**{name: value})
