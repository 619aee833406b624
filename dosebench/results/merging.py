"""Joining results files, and telling whether two fits met the same data."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

from dosebench.errors import InputError, first_few
from dosebench.results.collection import Results, Source, canonical, load
from dosebench.results.published import is_published
from dosebench.results.record import Record

log = logging.getLogger("dosebench")

_VERSIONS = ("python", "torch", "numpy", "platform", "machine")


class _SourcedFit(NamedTuple):
    """A fit, with the name of the results that it came from and whether it is a published one."""

    fit: Record
    source: str
    published: bool

    def renamed(self, method: str) -> "_SourcedFit":
        return self._replace(fit=self.fit.model_copy(update={"method": method}))


def same_data(first: Record, second: Record) -> bool:
    """Tell whether two fits met the same data.

    Their fingerprints decide, which allow for rounding on another machine. Without them, the seed and options do.
    """
    if first.draw != second.draw:
        return False
    if first.data and second.data:
        return same_fingerprint(first.data, second.data)
    return _agree(first.options.get("dataset"), second.options.get("dataset"))


def same_fingerprint(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9) for a, b in zip(first, second, strict=False))


def _agree(first: Any, second: Any) -> bool:
    """Tell whether two sets of options are equal on the keys that both have, since a later release may add some."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_agree(first[key], second[key]) for key in first.keys() & second.keys())
    return first is None or second is None or first == second


def merge(sources: Sequence[Source], names: Sequence[str] = ()) -> Results:
    """Join several results into one. `names` are what errors call them.

    A data set or a method must mean one thing throughout, and fits that are given twice must agree. A published fit
    gives way to the user's own, which another processor may have rounded differently. Fits of one name by different
    code become separate rows.
    """
    if not sources:
        raise InputError("Give at least one results file.")
    names = names or [
        f"results {number}" if isinstance(source, Results) else str(source) for number, source in enumerate(sources, 1)
    ]
    given = [load(source) for source in sources]
    own_first = sorted(zip(given, names, strict=True), key=lambda part: is_published(part[0].environment))
    environments = [results.environment for results, _ in own_first]

    fits = []
    for results, name in own_first:
        for fit in results.fits:
            published = is_published(fit.environment or results.environment)
            fits.append(_SourcedFit(_with_environment(fit, results.environment, environments[0]), name, published))
    if len(given) > 1:
        fits.sort(key=lambda one: one.published)
        fits = _separate_versions(_separate_tunings(fits))

    return Results(
        _reconciled(fits),
        list(dict.fromkeys(metric for results in given for metric in results.metrics)),
        {metric: direction for results in given for metric, direction in results.better.items()},
        _merged_environment(environments),
        other={key: value for results in given for key, value in results.other.items()},
        descriptions={key: text for results, _ in reversed(own_first) for key, text in results.descriptions.items()},
    )


def _with_environment(fit: Record, environment: dict[str, Any], own_environment: dict[str, Any]) -> Record:
    """Copy its file's environment into a fit that ran on another machine than the merged file's."""
    if fit.environment or environment.get("machine") in (None, own_environment.get("machine")):
        return fit
    versions = {key: str(environment[key]) for key in _VERSIONS if key in environment}
    return fit.model_copy(update={"environment": versions})


def _separate_tunings(fits: list[_SourcedFit]) -> list[_SourcedFit]:
    """Add the criterion to the tuned rows of a method that one data set has both tuned and not, or tuned two ways."""
    criteria_of: dict[tuple[str, str], set[str | None]] = {}
    for fit, _, _ in fits:
        criteria_of.setdefault((fit.dataset, canonical(fit.method)), set()).add(fit.criterion)
    ambiguous = {method for (_, method), criteria in criteria_of.items() if len(criteria) > 1}

    separated = []
    for one in fits:
        method = canonical(one.fit.method)
        if one.fit.criterion and method in ambiguous:
            separated.append(one.renamed(f"{method} ({one.fit.criterion})"))
        else:
            separated.append(one)
    return separated


def _separate_versions(fits: list[_SourcedFit]) -> list[_SourcedFit]:
    """Add the version of the code to the rows of a method that the files have by different code.

    The published fits of a method are all of this release, whatever their digests. A row of them gives way as a whole
    to a user's row by other code.
    """
    mixed = {key: versions for key, versions in _code_versions(fits).items() if len(set(versions.values())) > 1}
    if mixed:
        methods = [method for method, _ in mixed]
        log.info("Different code fitted %s, so each version has its own row.", first_few(methods, 3))
    own_code = {
        (fit.dataset, canonical(fit.method)): fit.code for fit, _, published in fits if fit.code and not published
    }

    separated = []
    for one in fits:
        method = canonical(one.fit.method)
        rule, _, digest = (one.fit.code or "").rpartition(":")
        if one.published:
            if own_code.get((one.fit.dataset, method)) in (None, one.fit.code):
                separated.append(one)
        elif digest in mixed.get((method, rule), ()):
            version = mixed[method, rule][digest]
            separated.append(one.renamed(f"{method} (code {version[:6]})"))
        else:
            separated.append(one)
    return separated


def _code_versions(fits: list[_SourcedFit]) -> dict[tuple[str, str], dict[str, str]]:
    """Map each digest of the user's code to its version, by method and by the rule that made the digest.

    All the digests that one file has for a method are one version, which is named after the first of them. A file that
    shares a digest with an earlier one has that file's version.
    """
    digests_in_file: dict[tuple[str, str, str], dict[str, None]] = {}
    for fit, source, published in fits:
        if fit.code and not published:
            rule, _, digest = fit.code.rpartition(":")
            digests_in_file.setdefault((canonical(fit.method), rule, source), {})[digest] = None

    known: dict[tuple[str, str], dict[str, str]] = {}
    for (method, rule, _), digests in digests_in_file.items():
        versions = known.setdefault((method, rule), {})
        seen = [versions[digest] for digest in digests if digest in versions]
        version = seen[0] if seen else next(iter(digests))
        for digest in digests:
            versions.setdefault(digest, version)
    return known


def _reconciled(fits: list[_SourcedFit]) -> list[Record]:
    """Keep one record for each data set, method and draw, and refuse fits that contradict one another."""
    kept: dict[tuple[Any, ...], _SourcedFit] = {}
    first_on_draw: dict[tuple[Any, ...], _SourcedFit] = {}
    first_in_row: dict[tuple[str, str], _SourcedFit] = {}
    for one in fits:
        fit = one.fit
        row = (fit.dataset, canonical(fit.method))

        first = first_in_row.setdefault(row, one)
        if fit.options != first.fit.options and not _agree(first.fit.options, fit.options):
            _conflict(first, one, "its options differ")
        if fit.method != first.fit.method:
            one = one.renamed(first.fit.method)

        if fit.status == "ok":
            first = first_on_draw.setdefault((fit.dataset, fit.draw), one)
            if not same_data(first.fit, fit):
                _conflict(first, one, "the data differs")

        earlier = kept.get((row, fit.draw))
        if earlier is None:
            kept[row, fit.draw] = one
        elif not one.published:
            kept[row, fit.draw] = one._replace(fit=_joined(earlier, one))
    return [one.fit for one in kept.values()]


def _joined(earlier: _SourcedFit, later: _SourcedFit) -> Record:
    """Join two records of one fit into one with the metrics of both. They must agree on those that they share."""
    first = earlier.fit
    second = later.fit
    if first.status != second.status:
        _conflict(earlier, later, f"it is {first.status} in one and {second.status} in the other")
    for metric in (*second.metrics, *(second.extra_metrics or ())):
        old = first.score(metric)
        new = second.score(metric)
        if old is not None and new is not None and not math.isclose(old, new, rel_tol=1e-9):
            _conflict(earlier, later, f"{metric} is {old:.6g} in one and {new:.6g} in the other")

    metrics = second.metrics | first.metrics
    extras = (second.extra_metrics or {}) | (first.extra_metrics or {})
    extras = {metric: value for metric, value in extras.items() if metric not in metrics}
    return first.model_copy(update={"metrics": metrics, "extra_metrics": extras or None})


def _conflict(earlier: _SourcedFit, later: _SourcedFit, how: str) -> NoReturn:
    fit = later.fit
    raise InputError(
        f"{earlier.source} and {later.source} conflict on {fit.method} on {fit.dataset}, replicate {fit.replicate}: "
        f"{how}. Report them one at a time, or set them side by side with `dosebench compare`."
    )


def _merged_environment(environments: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the first environment, with each different one listed once under "merged"."""
    first, *rest = environments
    others: list[dict[str, Any]] = []
    for other in rest:
        if other != first and other not in others:
            others.append(other)
    if not others:
        return first
    return first | {"merged": [*first.get("merged", []), *others]}
