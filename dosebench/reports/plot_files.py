"""Choosing plots by name, and the files that they are saved as."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.names import listed
from dosebench.output_folder import OutputFolder
from dosebench.outputs import Outputs
from dosebench.reports.figures import FILE_FORMATS, Looks, Plot
from dosebench.reports.plots import make_plots
from dosebench.results.collection import Results
from dosebench.results.selection import Labels


def choose_plots(results: Results, every_method: Sequence[str], names: Labels | None) -> list[Plot]:
    """Draw the plots, and keep those that are named, or all of them.

    A name such as `curves` stands for all of `curves-ihdp` and its like, unless a plot has just that name.
    """
    plots = {plot.name: plot for plot in make_plots(results, Looks(results, every_method))}
    if names is None:
        return list(plots.values())

    wanted = [piece.strip() for text in listed(names) for piece in text.split(",")]
    chosen: dict[str, Plot] = {}
    for name in wanted:
        found = [name] if name in plots else [stem for stem in plots if stem.startswith(f"{name}-")]
        if not found:
            raise InputError(f"These results have no plot '{name}'. They have {first_few(list(plots), 40) or 'none'}.")
        chosen |= {stem: plots[stem] for stem in found}
    return list(chosen.values())


def one_file(plots: Sequence[Plot], path: Path) -> bytes:
    """Return the content of the only plot's file, in the format of the path's suffix."""
    if len(plots) != 1:
        names = first_few([plot.name for plot in plots], 40)
        raise InputError(f"{path.name} can hold one plot, and there are {len(plots)}. Choose with --plot: {names}.")
    return plots[0].save(path.suffix[1:].lower())


def in_directory(plots: Sequence[Plot], directory: PathLike, replace_others: bool) -> Outputs:
    """Give the files of every plot in every format, with None for those of an earlier report that are to go."""
    files = ((f"{plot.name}.{suffix}", plot.save(suffix)) for plot, suffix in itertools.product(plots, FILE_FORMATS))
    return OutputFolder(directory, "plots").outputs(files, keep_earlier=not replace_others)
