"""Finds sweeps in results: labels that differ in the value of one option."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from dosebench.names import Chain, label, parse_label, spell
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells, scores
from dosebench.results.record import Record
from dosebench.results.statistics import Change, Sample, paired


@dataclass(frozen=True)
class Point:
    value: Any
    mean: float
    interval: tuple[float, float] | None


@dataclass
class Sweep:
    option: str
    dataset: str
    method: str
    """The labels, without the swept option."""
    fits: list[tuple[Any, list[Record]]]
    reference: list[Record] | None = None
    """The method with the option at 0, or without the swept regularizer."""
    reference_name: str = ""

    def points(self, metric: str, relative: bool) -> list[Point]:
        """Means with 95% intervals. Relative ones are paired ratios to the reference."""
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
                sample = Sample.of(list(own.values()))
                points.append(Point(value, sample.mean, sample.interval()))
        return points


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def without_each_option(text: str) -> Iterator[tuple[Chain, int, str, Any]]:
    """For each option in a label: the chain without it, the index of its part, its name and its value."""
    chain = parse_label(text)
    for index, choice in enumerate(chain):
        for option, value in choice.options.items():
            rest = replace(choice, options={key: item for key, item in choice.options.items() if key != option})
            yield (*chain[:index], rest, *chain[index + 1 :]), index, option, value


def find_sweeps(results: Results) -> list[Sweep]:
    grouped = cells(results)
    sweeps: dict[tuple[Any, ...], Sweep] = {}
    for dataset, methods in grouped.items():
        of_dataset = [entry for entry in without_each_option(dataset) if entry[2] != "assignment"]
        for method, fits in methods.items():
            for rest, _, option, value in of_dataset:
                new = Sweep(option, label(rest), method, [])
                sweeps.setdefault((new.dataset, method, -1, option), new).fits.append((value, fits))
            for rest, index, option, value in without_each_option(method):
                sweep = sweeps.setdefault(
                    (dataset, label(rest), index, option), Sweep(option, dataset, label(rest), [])
                )
                sweep.fits.append((value, fits))
                plain = label(rest[:index] + rest[index + 1 :])
                if is_number(value) and value == 0:
                    sweep.reference, sweep.reference_name = fits, f"{option} = 0"
                elif index and plain in methods and sweep.reference is None:
                    sweep.reference, sweep.reference_name = methods[plain], "no regularizer"
    found = [sweep for sweep in sweeps.values() if len(sweep.fits) > 1]
    for sweep in found:
        sweep.fits.sort(key=lambda pair: (0, pair[0], "") if is_number(pair[0]) else (1, 0, spell(pair[0])))
    return found
