"""Writes the suite `balance-tuned`: `python benchmarks/studies/balance_weights.py`.

On each data set of `balance`, a regularizer gets the weight with the lowest true error on the tuning stream. No real
study knows that error, so this favours the regularizers. `tune` would also move the options of the network.
"""

from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.plan.planner import make_plan
from dosebench.benchmark.run import choose
from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.files import yaml_text
from dosebench.names import label
from dosebench.workers.settings import Execution

REPLICATES = 5
WEIGHTS = {
    "hsic": ("gamma", [0.1, 1.0, 10.0]),
    "wass": ("gamma", [0.01, 0.1, 1.0]),
    "ps": ("alpha", [0.005, 0.05, 0.5]),
    "tr": ("alpha", [0.005, 0.05, 0.5]),
}
SUITE = Path(__file__).parents[1] / "suites" / "balance-tuned.yaml"


def tuning_errors() -> dict[tuple[str, str, float], list[float]]:
    """The true errors, by data set, regularizer and weight."""
    regs = [f"{name}[{option}={values}]" for name, (option, values) in WEIGHTS.items()]
    suite, resolver = choose("balance", (), models="curvenet", regs=regs, replicates=REPLICATES)
    plan = make_plan(suite, resolver)
    plan = replace(plan, fits=[replace(fit, stream="tuning") for fit in plan.fits], extra_metrics=[])
    with Dispatcher(resolver.registry, Execution(progress=True), DEFAULT_STORE) as dispatcher:
        finished = dispatcher.results(plan)
    errors: dict[tuple[str, str, float], list[float]] = {}
    for fit in plan.fits:
        regularizer = fit.method.parts[1]
        key = fit.dataset.label, regularizer.name, regularizer.options[WEIGHTS[regularizer.name][0]]
        errors.setdefault(key, []).append(finished[fit.key].scores[plan.metrics[0].part.score_key])
    return errors


def main() -> None:
    errors, (suite, _) = tuning_errors(), choose("balance", ())
    datasets = list(map(label, suite.datasets))
    options: dict[str, dict[str, dict[str, float]]] = {dataset: {} for dataset in datasets}
    for dataset in datasets:
        for name, (option, values) in WEIGHTS.items():
            means = {value: geometric_mean(errors[dataset, name, value]) for value in values}
            options[dataset][f"curvenet+{name}"] = {option: min(means, key=means.__getitem__)}
            print(dataset, name, *(f"{value:g}: {mean:.4g}" for value, mean in means.items()), sep="\t")
    content = {
        "description": "The regularizers of the balance suite, each with the best of three weights by true error",
        "datasets": datasets,
        "methods": [f"curvenet+{name}" for name in WEIGHTS],
        "metrics": list(map(label, suite.metrics)),
        "replicates": suite.replicates,
        "seed": suite.seed,
        "tuning": {"select": "oracle", "budget": 3, "replicates": REPLICATES, "seed": suite.seed},
        "options": options,
    }
    SUITE.write_text(f"# Written by benchmarks/studies/{Path(__file__).name}.\n{yaml_text(content)}", encoding="utf-8")


if __name__ == "__main__":
    main()
