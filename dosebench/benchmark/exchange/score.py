"""`dosebench.score`."""

import re
from collections.abc import Iterable
from pathlib import Path

from dosebench.benchmark.data.datasets import drawn
from dosebench.benchmark.exchange.export import one_dataset
from dosebench.benchmark.exchange.predictions import CurvesFromFile
from dosebench.benchmark.exchange.task import PREDICTIONS, Task
from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.fit.scoring import picture, score_all
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.plan.planner import plan_metrics
from dosebench.benchmark.records import check_results_path, collect
from dosebench.benchmark.run import choose
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.registry.loading import NAME
from dosebench.registry.parts import Method, Part
from dosebench.registry.resolver import PluginNames
from dosebench.results.collection import Results
from dosebench.tables.dialect import Dialect


def score(
    directory: PathLike,
    *,
    dataset: str | type,
    name: str,
    out: PathLike | None = None,
    seed: int = 0,
    metrics: PluginNames = None,
    plugins: Iterable[PathLike | type] = (),
    decimal: str | None = None,
) -> Results:
    """Score the predictions that another program wrote beside the tasks of `export`.

    Parameters
    ----------
    directory
        The directory of tasks, each with its predictions.csv.
    dataset, seed
        Those that the tasks were exported with.
    name
        What to call the method.
    out
        A results file to write.
    metrics
        The metrics to show.
    plugins
        Python files or classes to load as plugins.
    decimal
        The decimal mark of the predictions, "point" or "comma".

    Returns
    -------
    Results
        One record for each replicate, like those of `run`.

    Examples
    --------
    >>> import dosebench, pandas as pd
    >>> _ = dosebench.export("il2", replicates=1, out="tasks")
    >>> asked = pd.read_csv("tasks/0/units.csv").merge(pd.read_csv("tasks/0/doses.csv"), how="cross")
    >>> asked.assign(prediction=0.0).to_csv("tasks/0/predictions.csv", index=False)
    >>> dosebench.score("tasks", dataset="il2", name="zero").fits[0].status
    'ok'
    """
    if not re.fullmatch(NAME, name):
        raise InputError(f"--name takes letters, digits, '_', '-' and '.', as in my-method, not '{name}'.")
    files = _prediction_files(Path(directory).expanduser())
    dialect = Dialect(decimal=decimal)
    suite, resolver = choose(None, plugins, metrics=metrics, seed=seed)
    found = one_dataset(resolver, dataset)
    model = Part("model", name.lower(), {}, {})
    method = Method(name.lower(), (model,))
    if out is not None:
        check_results_path(out, [*resolver.inputs, *files.values()])
    fits = [Fit(found, method, replicate, suite.seed) for replicate in files]
    plan = Plan(fits, *plan_metrics(suite, resolver))

    finished = {}
    for fit in plan.fits:
        task = Task(drawn(resolver.registry, found, fit.seed, fit.replicate), fit.seed, fit.replicate)
        curves = CurvesFromFile(task, files[fit.replicate], dialect)
        result = FitResult(seconds=None, epochs=None, validation_error=None, data=task.data.fingerprint, device=None)
        result.scores, result.skips = score_all(curves, plan.metrics, plan.extra_metrics, resolver.registry)
        result.curves = picture(curves, task.data, found.part) if fit.replicate == 0 else None
        finished[fit.key] = result

    results = collect(plan, finished, resolver.registry)
    if out is not None:
        results.save(out)
    return results


def _prediction_files(directory: Path) -> dict[int, Path]:
    """Find the file of predictions of each exported replicate.

    Every one must have its file, since leaving out the bad ones would flatter the method.
    """
    if not directory.is_dir():
        raise InputError(f"There is no directory {directory}.")
    numbers = [int(path.name) for path in directory.iterdir() if re.fullmatch("0|[1-9][0-9]{0,3}", path.name)]
    files = {number: directory / str(number) / PREDICTIONS for number in range(max(numbers, default=0) + 1)}
    lacking = [number for number, path in files.items() if not path.is_file()]
    if lacking:
        raise InputError(
            f"Replicate {lacking[0]} has no predictions: there is no {files[lacking[0]]}. "
            "`dosebench export --replicates N` writes the directories, and a README.txt that says what to add."
        )
    return files
