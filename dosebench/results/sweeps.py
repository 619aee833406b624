"""Finds sweeps in results: labels that differ in the value of one option."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dosebench.names import Chain, label, parse_label, spell
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells, scores
from dosebench.results.record import Record
from dosebench.results.statistics import Change, MeanEstimate, paired


@dataclass(frozen=True)
class Point:
    """The mean score at one value of a swept option, with its 95% interval."""

    value: Any
    mean: float
    interval: tuple[float, float] | None


@dataclass
class Sweep:
    """The fits of one method on one data set, at several values of an option of either."""

    option: str
    dataset: str
    method: str
    """The labels, without the swept option."""
    fits: list[tuple[Any, list[Record]]]
    reference: list[Record] | None = None
    """The method with the option at 0, or without the swept regularizer."""
    reference_name: str = ""

    def points(self, metric: str, relative: bool) -> list[Point]:
        """Compute the mean at each value, with its 95% interval. Relative ones are paired ratios to the reference."""
        points = []
        for value, fits in self.fits:
            own = scores(fits, metric)
            if relative:
                before, after = paired(scores(self.reference or [], metric), own)
                if before:
                    change = Change.of(before, after)
                    ends = change.interval and (1 + change.interval[0], 1 + change.interval[1])
                    points.append(Point(value, 1 + change.value, ends))
            elif own:
                sample = MeanEstimate.of(list(own.values()))
                points.append(Point(value, sample.mean, sample.interval()))
        return points


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def without_each_option(text: str) -> Iterator[tuple[Chain, int, str, Any]]:
    """Yield for each option in a label the chain without it, the index of its part, its name and its value."""
    chain = parse_label(text)
    for index, choice in enumerate(chain):
        for option, value in choice.options.items():
            rest = replace(choice, options={key: item for key, item in choice.options.items() if key != option})
            yield (*chain[:index], rest, *chain[index + 1 :]), index, option, value


def find_sweeps(results: Results) -> list[Sweep]:
    """Find every option of a data set or a method that the results have at several values.

    `assignment` is not among them, since `decompose` compares its modes.
    """
    # The key is the data set, the method, the index of the method's swept part (-1 for the data set) and the option.
    sweeps: dict[tuple[str, str, int, str], Sweep] = {}

    def sweep_of(dataset: str, method: str, index: int, option: str) -> Sweep:
        return sweeps.setdefault((dataset, method, index, option), Sweep(option, dataset, method, []))

    for dataset, methods in cells(results).items():
        dataset_options = [
            (rest, option, value) for rest, _, option, value in without_each_option(dataset) if option != "assignment"
        ]
        for method, fits in methods.items():
            for rest, option, value in dataset_options:
                sweep_of(label(rest), method, -1, option).fits.append((value, fits))

            for rest, index, option, value in without_each_option(method):
                sweep = sweep_of(dataset, label(rest), index, option)
                sweep.fits.append((value, fits))
                without_part = label(rest[:index] + rest[index + 1 :])
                if is_number(value) and value == 0:
                    sweep.reference = fits
                    sweep.reference_name = f"{option} = 0"
                elif index and without_part in methods and sweep.reference is None:
                    sweep.reference = methods[without_part]
                    sweep.reference_name = "no regularizer"

    found = [sweep for sweep in sweeps.values() if len(sweep.fits) > 1]
    for sweep in found:
        sweep.fits.sort(key=lambda pair: _numbers_first(pair[0]))
    return found


def _numbers_first(value: Any) -> tuple[int, float, str]:
    """Make a sort key that puts numbers in their order, and then other values in that of their spelling."""
    return (0, value, "") if is_number(value) else (1, 0, spell(value))
