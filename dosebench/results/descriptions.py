"""What a results file says of its methods, data sets and metrics, so that a report needs no plugin."""

import re
from collections.abc import Mapping

from dosebench.names import parse_label

ORIGINS = ("measured", "mechanistic", "invented")
TRIAL = "trial"
_TAGS = re.compile(r"( \((oracle|factual|code \w+)\))+$")

Description = dict[str, str]
"""A `summary` and a `citation`. A data set may have an `origin` and a `design`, a metric an `ideal` or an `offset`."""
Descriptions = dict[str, Description]
"""By kind and name, as in "model:vcnet"."""


def untagged(label: str) -> str:
    """Strip from a row's name what tells it from its namesakes, as in `vcnet (factual)` or `mine (code 1a2b3c)`."""
    return _TAGS.sub("", label)


def describe_label(descriptions: Mapping[str, Description], kind: str, label: str) -> Description:
    """Look up a label's description. A method's is that of its model, followed by those of its regularizers."""
    own = descriptions.get(f"{kind}:{label}")
    if own:
        return own

    chain = parse_label(untagged(label))
    keys = [f"{'regularizer' if place else kind}:{choice.name}" for place, choice in enumerate(chain)]
    parts = [descriptions[key] for key in keys if key in descriptions]
    if not parts:
        return {}

    summary = " ".join(part.get("summary", "") for part in parts)
    citations = dict.fromkeys(part["citation"] for part in parts if part.get("citation"))
    return parts[0] | {"summary": summary, "citation": "; ".join(citations)}
