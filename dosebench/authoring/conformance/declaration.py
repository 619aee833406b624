"""The check that applies to every kind."""

import difflib
from collections.abc import Iterator
from types import CodeType, FunctionType

from dosebench.api.component import summary
from dosebench.authoring.conformance.kit import CheckWarning, Subject, check, require

# What other frameworks call our hooks.
_ALIASES = {
    "loss_per_row": ("loss", "loss_fn", "loss_function", "factual_loss", "compute_loss", "criterion"),
    "choose_optimizer": ("optimizer", "optimiser", "configure_optimizers", "make_optimizer", "get_optimizer"),
    "lr_multiplier": ("schedule", "scheduler", "lr_schedule", "lr_scheduler"),
    "weigh_rows": ("weights", "row_weights", "sample_weight", "sample_weights"),
    "alternating_loss": ("adversary_loss", "auxiliary_loss", "own_loss"),
    "extra_phases": ("phases",),
    "draw_outcomes": ("outcomes", "outcome", "observe", "sample_outcomes"),
    "penalty": ("loss", "regularize"),
}


@check(
    "declaration",
    "Start the class with a one-line docstring. Put settings in a nested Options class, not in __init__, and list "
    "only valid values of those options in `grid` and `authors_setting`.",
)
def declaration(subject: Subject) -> None:
    require(summary(subject.cls), "The class has no docstring, so `dosebench list` has no summary.")
    require(hasattr(subject.make(), "options"), "Its __init__ does not call super().__init__(**options).")
    for name, values in subject.cls.grid.items():
        for value in values:
            subject.make(**{name: value})
    subject.make(**subject.cls.authors_setting)

    warnings = list(_misspelt_hooks(subject.cls))
    if warnings:
        raise CheckWarning(" ".join(warnings))


def _misspelt_hooks(cls: type) -> Iterator[str]:
    """Yield a warning for each method that nothing calls, and whose name is near a hook's."""
    api_bases = [base for base in cls.__mro__ if base.__module__.startswith("dosebench.api.")]
    plugin_bases = [base for base in cls.__mro__ if base not in api_bases and not base.__module__.startswith("torch.")]
    hooks = [
        name
        for base in api_bases
        for name, value in vars(base).items()
        if callable(value) and name.islower() and not name.startswith("_")
    ]
    methods = [
        (name, value) for base in plugin_bases for name, value in vars(base).items() if type(value) is FunctionType
    ]
    called = {name for _, method in methods for name in _names_used(method.__code__)}

    for name in dict(methods).keys() - called - set(hooks):
        known_as = [hook for hook in hooks if name in _ALIASES.get(hook, ())]
        meant = known_as or difflib.get_close_matches(name, hooks, n=1, cutoff=0.8)
        if meant:
            yield f"dosebench never calls `{name}`. Did you mean the hook `{meant[0]}`?"


def _names_used(code: CodeType) -> Iterator[str]:
    """Yield the attributes and globals that some code names, with those of the code that is nested in it."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_used(inner)
