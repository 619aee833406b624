"""What all commands share: no flag is silently dropped, and `--help` puts those of long commands under headings."""

from typing import Any

from typer.core import TyperCommand

from dosebench.errors import InputError
from dosebench.estimation.request import Heading, options

OTHERS = "Other options"
_FITTING = {
    "Where fits run": "jobs devices workers_per_device scheduler timeout",
    "Reusing finished fits": "store no_cache",
}


def _headings_of_estimate() -> dict[str, str]:
    names: dict[Heading, list[str]] = {heading: [] for heading in Heading}
    for option in options():
        names[option.flag.heading].append(option.name)
    names[Heading.REQUIRED].append("out")
    names[Heading.FITTING] += ["plugins", "jobs", "devices", "workers_per_device"]
    return {heading.value: " ".join(own) for heading, own in names.items()}


# For each command, the names of its parameters under each heading.
HEADINGS = {
    "run": {
        "What to run": "suite models regs datasets metrics add against replicates seed training_seed plugins",
        "Output": "out curves format layout full dry_run",
        **_FITTING,
    },
    "tune": {
        "What to tune": "suite models regs datasets metrics add seed plugins",
        "The search": "select budget finalists replicates",
        "Output": "out format dry_run",
        **_FITTING,
    },
    "report": {
        "What to show": "methods datasets replicates metrics versus rename",
        "Output": "out format layout plots plot",
        "LaTeX": "caption label math",
    },
    "estimate": _headings_of_estimate(),
}


class Grouped(TyperCommand):
    """A command whose help has headings. Typer's own need rich's markup, which swallows our examples' brackets."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated flag that names a column, since the overridden column would pass for a covariate."""
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for flag in (own for own in given if own.metavar == "COLUMN" and given.count(own) > 1):
            if not ctx.resilient_parsing:
                raise InputError(f"{flag.opts[0]} takes one column, but is given {given.count(flag)} times.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = HEADINGS[self.name or ""]
        heading_of = {name: heading for heading, names in groups.items() for name in names.split()}
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in ("Arguments", *groups, OTHERS)}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record:
                is_argument = parameter.param_type_name == "argument"
                sections["Arguments" if is_argument else heading_of.get(parameter.name or "", OTHERS)].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
