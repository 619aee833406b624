"""`dosebench.export`."""

import contextlib
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from dosebench.benchmark.data.datasets import ChosenDataset, choose_datasets, drawn
from dosebench.benchmark.exchange.task import INSTRUCTIONS, Task, whole_table
from dosebench.errors import InputError, whole_number
from dosebench.files import PathLike
from dosebench.output_folder import OutputFolder
from dosebench.outputs import check_writable, write_all, write_atomically
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver, read_names
from dosebench.reports.markup import frame_to_csv
from dosebench.sharing import SharedOptions

MAX_REPLICATES = 10_000


def export(
    dataset: str | type,
    *,
    replicate: int = 0,
    seed: int = 0,
    out: PathLike | None = None,
    plugins: Iterable[PathLike | type] = (),
    replicates: int | None = None,
) -> pd.DataFrame:
    """Get a replicate of a data set as a table, or write tasks for a method in another language.

    Parameters
    ----------
    dataset
        A name or a class.
    replicate
        Which replicate to give, counted from 0.
    seed
        The seed of the data, as for `run`.
    out
        A CSV file to write, or with `replicates` a directory.
    plugins
        Python files or classes to load as plugins.
    replicates
        Write this many replicates as tasks, without the truth. `score` reads the answers.

    Returns
    -------
    pandas.DataFrame
        The covariates, and then `treatment`, `dose`, `y`, `mu` and `split`. With `replicates`, the list of files that
        were written.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.export("synthetic").columns.tolist()
    ['x1', 'x2', 'x3', 'x4', 'x5', 'x6', 'treatment', 'dose', 'y', 'mu', 'split']
    """
    seed = whole_number(seed, "--seed", 0)
    replicate = whole_number(replicate, "--replicate", 0)
    resolver = Resolver(Registry(plugins))
    found = one_dataset(resolver, dataset)

    if replicates is not None:
        if replicate or out is None:
            raise InputError("--replicates writes the first N into the directory --out, and takes no --replicate.")
        return _write_tasks(resolver, found, seed, whole_number(replicates, "--replicates", 1, MAX_REPLICATES), out)
    if out is not None:
        check_writable(out, resolver.inputs)
    frame = whole_table(drawn(resolver.registry, found, seed, replicate))
    if out is not None:
        write_atomically(out, frame_to_csv(frame))
    return frame


def one_dataset(resolver: Resolver, name: str | type) -> ChosenDataset:
    """Find the data set of this name, and refuse a name that stands for several."""
    found = choose_datasets(resolver, read_names(name, resolver.registry, "The data set") or [])
    if len(found) != 1:
        raise InputError(f"Name one data set at a time, not {len(found)}.")
    return found[0]


def _write_tasks(resolver: Resolver, dataset: ChosenDataset, seed: int, count: int, out: PathLike) -> pd.DataFrame:
    """Write the first `count` replicates as tasks, and list the files that were written."""
    if count > (dataset.replicates or count):
        raise InputError(f"{dataset.label} has {dataset.replicates} replicates, not {count}.")
    folder = OutputFolder(out, "tasks", resolver.inputs)
    directory = folder.directory
    earlier = [file.parent for file in directory.glob("*/units.csv")]
    written: list[dict[str, Any]] = []

    def files() -> Iterator[tuple[str, str]]:
        """Yield each file's name and text, one replicate at a time, since all may not fit in memory."""
        yield "README.txt", _instructions(dataset, seed, resolver.registry.files.values(), directory)
        for replicate in range(count):
            task = Task(drawn(resolver.registry, dataset, seed, replicate), seed, replicate)
            for file, table in task.tables().items():
                name = f"{replicate}/{file}"
                yield name, frame_to_csv(table)
                written.append({"replicate": replicate, "file": str(directory / name), "rows": len(table)})

    write_all(folder.outputs(files()))
    for inner in earlier:
        with contextlib.suppress(OSError):  # unless it is empty now
            inner.rmdir()
    return pd.DataFrame(written)


def _instructions(dataset: ChosenDataset, seed: int, plugins: Iterable[Path], directory: Path) -> str:
    """Give the text of the tasks' README, with the command that scores them.

    It names no directory. A plugin file that lies above the tasks is found all the same, by a path of `../`.
    """
    label = SharedOptions().label(dataset.label)
    above = [directory.resolve(), *directory.resolve().parents]
    words = ["score", ".", "--dataset", label, "--seed", str(seed), "--name", "NAME", "--out", "results.json"]
    for path in plugins:
        levels_up = above.index(path.parent) if path.parent in above else 0
        words += ["--plugin", "../" * levels_up + path.name]
    return INSTRUCTIONS.format(dataset=label, command=f"dosebench {shlex.join(words)}")
