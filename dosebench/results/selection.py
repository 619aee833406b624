"""Choosing and renaming the rows of results."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dosebench.errors import InputError, suggest, whole_number
from dosebench.names import MAX_LENGTH, listed, option_keys, parse, parse_label
from dosebench.names import label as label_of
from dosebench.results.collection import Results, canonical
from dosebench.results.descriptions import describe_label, untagged

ALONE = " (default)"

Labels = str | Iterable[str]
Renamings = Labels | Mapping[str, str]


def find(names: Labels, known: Sequence[str], what: str) -> list[str]:
    """The labels that a comma list stands for, in its order.

    A name is a label, with its tuned rows. If no label is just that, it is all those that only add options to it.
    `gp (default)` is the label `gp` alone.
    """
    found: list[str] = []
    for text in listed(names):
        pieces = [text] if text in known else _split(text, ",")
        for name in filter(None, pieces):
            wanted = _plain(name)
            exact = [label for label in known if wanted in (_plain(label), _plain(untagged(label)))]
            exact = exact or [label for label in known if _plain(label) == _plain(name.removesuffix(ALONE))]
            namesakes = [label for label in known if option_keys(parse_label(untagged(label)))[0] == wanted]
            if not (exact or namesakes):
                raise InputError(f"The results have no {what} '{name}'. {suggest(name, known)}")
            found += exact or namesakes
    if not found:
        raise InputError(f"The list of {what}s is empty. Give at least one name.")
    return list(dict.fromkeys(found))


def select(
    results: Results,
    methods: Sequence[str] | None = None,
    datasets: Sequence[str] | None = None,
    replicates: int | None = None,
) -> Results:
    """Only the fits with these labels, and of the first `replicates`."""
    fits = [
        fit
        for fit in results.fits
        if (methods is None or fit.method in methods) and (datasets is None or fit.dataset in datasets)
    ]
    if results.fits and not fits:
        raise InputError("None of these methods was run on these data sets.")
    if replicates is not None:
        available = 1 + max((fit.replicate for fit in fits), default=-1)
        if whole_number(replicates, "--replicates", 1) > available:
            raise InputError(
                f"The results have {available} replicates, not {replicates}. Give --replicates {available}."
            )
        fits = [fit for fit in fits if fit.replicate < replicates]
    return replace(results, fits=fits)


def new_names(results: Results, renamings: Renamings) -> dict[str, str]:
    """From the label of a method or a data set to what it is to be called."""
    pairs = renamings.items() if isinstance(renamings, Mapping) else map(_pair, listed(renamings))
    methods, datasets = results.methods, results.datasets
    names: dict[str, str] = {}
    for old, new in pairs:
        labels = [label for label in (*methods, *datasets) if _plain(label) == _plain(old)]
        if not labels:
            raise InputError(f"--rename: the results have no '{old}'. {suggest(old, [*methods, *datasets])}")
        if not new.strip():
            raise InputError(f"--rename gives '{old}' no new name.")
        names |= dict.fromkeys(labels, new.strip())
    for labels in (methods, datasets):
        owners: dict[str, str] = {}
        for label in labels:
            other = owners.setdefault(canonical(names.get(label, label)), label)
            if other != label and names.keys() & {other, label}:
                raise InputError(f"--rename would give '{other}' and '{label}' one name, and mix their fits.")
    return names


def renamed(results: Results, names: Mapping[str, str]) -> Results:
    fits = [
        fit.model_copy(update={key: names.get(getattr(fit, key), getattr(fit, key)) for key in ("method", "dataset")})
        for fit in results.fits
    ]
    descriptions = dict(results.descriptions)
    for (old, new), kind in itertools.product(names.items(), ("model", "dataset")):
        if found := describe_label(results.descriptions, kind, old):
            descriptions[f"{kind}:{new}"] = found
    return replace(results, fits=fits, descriptions=descriptions)


def _pair(text: str) -> tuple[str, str]:
    old, *rest = _split(text, "=", most=1)
    if not rest:
        raise InputError(f"--rename takes OLD=NEW, as in 'gp[rank=0]=Plain GP', not '{text}'.")
    return old, rest[0]


def _plain(label: str) -> str:
    return canonical(label).lower()


def _split(text: str, separator: str, most: int = MAX_LENGTH) -> list[str]:
    """At the separators outside brackets. A label in results may be any text, so the parser of names cannot do it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"A list of names may have {MAX_LENGTH:,} characters at most.")
    pieces, depth = [""], 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if character == separator and depth <= 0 and len(pieces) <= most:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


def find_metrics(results: Results, names: str | Iterable[str]) -> list[str]:
    labels = [label_of(chain) for text in listed(names) for chain in parse(text)]
    if not labels:
        raise InputError("--metrics is empty. Give at least one name.")
    return results.select_metrics(labels)
