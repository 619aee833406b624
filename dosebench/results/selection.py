"""Choosing and renaming the rows of results."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from dosebench.errors import InputError, suggest, whole_number
from dosebench.names import MAX_LENGTH, listed, option_keys, parse, parse_label
from dosebench.names import label as label_of
from dosebench.results.collection import Results, canonical
from dosebench.results.descriptions import describe_label, untagged

# After a label, this selects the label alone, without its tuned rows.
ALONE = " (default)"

Labels = str | Iterable[str]
Renamings = Labels | Mapping[str, str]


def find(names: Labels, known: Sequence[str], what: str) -> list[str]:
    """Find the labels that a comma list stands for, in its order.

    A name is a label, with its tuned rows. If no label is just that, it is all those that only add options to it.
    `gp (default)` is the label `gp` alone.
    """
    found: list[str] = []
    for text in listed(names):
        pieces = [text] if text in known else _split(text, ",")
        for name in filter(None, pieces):
            labels = _labels_named(name, known)
            if not labels:
                raise InputError(f"The results have no {what} '{name}'. {suggest(name, known)}")
            found += labels
    if not found:
        raise InputError(f"The list of {what}s is empty. Give at least one name.")
    return list(dict.fromkeys(found))


def _labels_named(name: str, known: Sequence[str]) -> list[str]:
    wanted = _normalised(name)
    exact = [label for label in known if wanted in (_normalised(label), _normalised(untagged(label)))]
    if not exact:
        exact = [label for label in known if _normalised(label) == _normalised(name.removesuffix(ALONE))]
    with_options = [label for label in known if option_keys(parse_label(untagged(label)))[0] == wanted]
    return exact or with_options


def select(
    results: Results,
    methods: Sequence[str] | None = None,
    datasets: Sequence[str] | None = None,
    replicates: int | None = None,
) -> Results:
    """Keep only the fits with these labels, and of the first `replicates`."""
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
    """Map the label of each renamed method or data set to what it is to be called."""
    pairs = renamings.items() if isinstance(renamings, Mapping) else map(_old_and_new, listed(renamings))
    known = [*results.methods, *results.datasets]
    names: dict[str, str] = {}
    for old, new in pairs:
        labels = [label for label in known if _normalised(label) == _normalised(old)]
        if not labels:
            raise InputError(f"--rename: the results have no '{old}'. {suggest(old, known)}")
        if not new.strip():
            raise InputError(f"--rename gives '{old}' no new name.")
        names |= dict.fromkeys(labels, new.strip())

    _refuse_clashes(results.methods, names)
    _refuse_clashes(results.datasets, names)
    return names


def _refuse_clashes(labels: Sequence[str], names: Mapping[str, str]) -> None:
    """Refuse a renaming after which two of the labels would have one name."""
    owners: dict[str, str] = {}
    for label in labels:
        other = owners.setdefault(canonical(names.get(label, label)), label)
        if other != label and (other in names or label in names):
            raise InputError(f"--rename would give '{other}' and '{label}' one name, and mix their fits.")


def renamed(results: Results, names: Mapping[str, str]) -> Results:
    """Copy the results with new names for methods and data sets, which keep their descriptions."""
    fits = []
    for fit in results.fits:
        labels = {"method": names.get(fit.method, fit.method), "dataset": names.get(fit.dataset, fit.dataset)}
        fits.append(fit.model_copy(update=labels))

    descriptions = dict(results.descriptions)
    for old, new in names.items():
        for kind in ("model", "dataset"):
            description = describe_label(results.descriptions, kind, old)
            if description:
                descriptions[f"{kind}:{new}"] = description
    return replace(results, fits=fits, descriptions=descriptions)


def _old_and_new(text: str) -> tuple[str, str]:
    old, *rest = _split(text, "=", most=1)
    if not rest:
        raise InputError(f"--rename takes OLD=NEW, as in 'gp[rank=0]=Plain GP', not '{text}'.")
    return old, rest[0]


def _normalised(label: str) -> str:
    return canonical(label).lower()


def _split(text: str, separator: str, most: int = MAX_LENGTH) -> list[str]:
    """Split at the separators outside brackets, at most `most` times.

    A label in results may be any text, so the parser of names cannot do it.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(f"A list of names may have {MAX_LENGTH:,} characters at most.")
    pieces = [""]
    depth = 0
    for character in text:
        depth += (character == "[") - (character == "]")
        if character == separator and depth <= 0 and len(pieces) <= most:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


def find_metrics(results: Results, names: str | Iterable[str]) -> list[str]:
    """Find the metrics of the results that a comma list stands for."""
    labels = [label_of(chain) for text in listed(names) for chain in parse(text)]
    if not labels:
        raise InputError("--metrics is empty. Give at least one name.")
    return results.select_metrics(labels)
