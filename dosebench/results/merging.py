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


class _Found(NamedTuple):
    fit: Record
    origin: str
    published: bool


def same_data(first: Record, second: Record) -> bool:
    """By the fingerprints, which allow for rounding on another machine. Without them, by seed and options."""
    if first.draw != second.draw:
        return False
    if first.data and second.data:
        return same_fingerprint(first.data, second.data)
    return _agree(first.options.get("dataset"), second.options.get("dataset"))


def same_fingerprint(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-9) for a, b in zip(first, second, strict=False))


def _agree(first: Any, second: Any) -> bool:
    """Equal on the keys that both have: a later release may have added options."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(_agree(first[key], second[key]) for key in first.keys() & second.keys())
    return first is None or second is None or first == second


def merge(sources: Sequence[Source], names: Sequence[str] = ()) -> Results:
    """A data set or a method must mean one thing throughout, and fits that are given twice must agree.

    A published fit gives way to the user's own, which another processor may have rounded differently. Fits of one name
    by different code become separate rows.
    """
    if not sources:
        raise InputError("Give at least one results file.")
    names = names or [f"results {i + 1}" if isinstance(s, Results) else str(s) for i, s in enumerate(sources)]
    given = [load(source) for source in sources]
    parts = sorted(zip(given, names, strict=True), key=lambda part: is_published(part[0].environment))
    own_environment = parts[0][0].environment
    found = [
        _Found(
            _placed(fit, results.environment, own_environment),
            name,
            is_published(fit.environment or results.environment),
        )
        for results, name in parts
        for fit in results.fits
    ]
    if len(parts) > 1:
        found = _versions_apart(_tuned_apart(sorted(found, key=lambda one: one.published)))
    return Results(
        _reconciled(found),
        list(dict.fromkeys(metric for results in given for metric in results.metrics)),
        {metric: way for results in given for metric, way in results.better.items()},
        _environment([results.environment for results, _ in parts]),
        other={key: value for results in given for key, value in results.other.items()},
        descriptions={key: text for results, _ in reversed(parts) for key, text in results.descriptions.items()},
    )


def _placed(fit: Record, environment: dict[str, Any], own_environment: dict[str, Any]) -> Record:
    """A fit from another machine than the merged file's says so itself."""
    if fit.environment or environment.get("machine") in (None, own_environment.get("machine")):
        return fit
    return fit.model_copy(update={"environment": {k: str(environment[k]) for k in _VERSIONS if k in environment}})


def _tuned_apart(found: list[_Found]) -> list[_Found]:
    """Where one data set has a method both tuned and not, or tuned in two ways, its tuned rows say how."""
    ways: dict[tuple[str, str], set[str | None]] = {}
    for fit, _, _ in found:
        ways.setdefault((fit.dataset, canonical(fit.method)), set()).add(fit.criterion)
    ambiguous = {method for (_, method), criteria in ways.items() if len(criteria) > 1}
    return [
        one._replace(fit=one.fit.model_copy(update={"method": f"{canonical(one.fit.method)} ({one.fit.criterion})"}))
        if one.fit.criterion and canonical(one.fit.method) in ambiguous
        else one
        for one in found
    ]


def _versions_apart(found: list[_Found]) -> list[_Found]:
    """Where files have one method by different code, its rows say which. What one file has is one version.

    The published fits of a method are all of this release, whatever their digests. A row of them gives way as a whole
    to a user's row by other code.
    """
    codes: dict[tuple[str, str, str], dict[str, None]] = {}
    for fit, origin, published in found:
        if fit.code and not published:
            rule, _, code = fit.code.rpartition(":")
            codes.setdefault((canonical(fit.method), rule, origin), {})[code] = None
    known: dict[tuple[str, str], dict[str, str]] = {}
    for (method, rule, _), own in codes.items():
        versions = known.setdefault((method, rule), {})
        version = next((versions[code] for code in own if code in versions), next(iter(own)))
        versions |= {code: version for code in own if code not in versions}
    mixed = {key: versions for key, versions in known.items() if len(set(versions.values())) > 1}
    if mixed:
        log.info("Different code fitted %s, so each version has its own row.", first_few([m for m, _ in mixed], 3))
    own_code = {(f.dataset, canonical(f.method)): f.code for f, _, published in found if f.code and not published}
    apart = []
    for one in found:
        method, (rule, _, code) = canonical(one.fit.method), (one.fit.code or "").rpartition(":")
        if not one.published and code in mixed.get((method, rule), ()):
            version = mixed[method, rule][code]
            apart.append(one._replace(fit=one.fit.model_copy(update={"method": f"{method} (code {version[:6]})"})))
        elif not one.published or own_code.get((one.fit.dataset, method)) in (None, one.fit.code):
            apart.append(one)
    return apart


def _reconciled(found: list[_Found]) -> list[Record]:
    fits: dict[tuple[Any, ...], _Found] = {}
    draws: dict[tuple[Any, ...], _Found] = {}
    cells: dict[tuple[str, str], _Found] = {}
    for one in found:
        fit, cell = one.fit, (one.fit.dataset, canonical(one.fit.method))
        first = cells.setdefault(cell, one)
        if fit.options != first.fit.options and not _agree(first.fit.options, fit.options):
            _conflict(first, one, "its options differ")
        if fit.method != first.fit.method:
            one = one._replace(fit=fit.model_copy(update={"method": first.fit.method}))
        if fit.status == "ok":
            first = draws.setdefault((fit.dataset, fit.draw), one)
            if not same_data(first.fit, fit):
                _conflict(first, one, "the data differs")
        earlier = fits.get((cell, fit.draw))
        if not (earlier and one.published):
            fits[cell, fit.draw] = one._replace(fit=_joined(earlier, one)) if earlier else one
    return [one.fit for one in fits.values()]


def _joined(earlier: _Found, later: _Found) -> Record:
    first, second = earlier.fit, later.fit
    if first.status != second.status:
        _conflict(earlier, later, f"it is {first.status} in one and {second.status} in the other")
    for metric in (*second.metrics, *(second.extra_metrics or ())):
        a, b = first.score(metric), second.score(metric)
        if a is not None and b is not None and not math.isclose(a, b, rel_tol=1e-9):
            _conflict(earlier, later, f"{metric} is {a:.6g} in one and {b:.6g} in the other")
    metrics = second.metrics | first.metrics
    extras = (second.extra_metrics or {}) | (first.extra_metrics or {})
    extras = {metric: value for metric, value in extras.items() if metric not in metrics}
    return first.model_copy(update={"metrics": metrics, "extra_metrics": extras or None})


def _conflict(earlier: _Found, later: _Found, how: str) -> NoReturn:
    fit = later.fit
    raise InputError(
        f"{earlier.origin} and {later.origin} conflict on {fit.method} on {fit.dataset}, replicate {fit.replicate}: "
        f"{how}. Report them one at a time, or set them side by side with `dosebench compare`."
    )


def _environment(environments: list[dict[str, Any]]) -> dict[str, Any]:
    first, *rest = environments
    others = [other for index, other in enumerate(rest) if other not in environments[: index + 1]]
    return first | {"merged": [*first.get("merged", []), *others]} if others else first
