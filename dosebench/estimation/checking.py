"""`dosebench.check_table`: the questions of `estimate` that also matter to a table that is to be a benchmark."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosebench.errors import OpenQuestions
from dosebench.estimation.study.checks.giveaways import find_giveaways, giveaway_question
from dosebench.estimation.study.checks.values import code_question, likely_codes, twin_question
from dosebench.estimation.study.specification import Specification
from dosebench.names import Names, listed, spell
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import tidy
from dosebench.tables.spellings import MOST_COMPARED, punctuation_twins, twins


class TableQuestion(NamedTuple):
    column: str
    text: str
    if_so: str
    """The option to give if the answer is yes."""


def check_table(
    table: pd.DataFrame, *, dose: str | None = None, outcomes: Names = (), labels: Names = (), as_is: Names = ()
) -> None:
    """Ask about codes for missing, copies of the outcome and twin spellings in a user's table, as `estimate` does.

    It is for a data set that reads a table. The answers that it offers are the options `missing` and `unify`, which
    `read_table` takes, and `ignore` and `as_is`.

    Parameters
    ----------
    table
        What `read_table` gave, without the columns that are ignored.
    dose, outcomes
        The columns of doses and of outcomes. With a dose and one outcome, the others are searched for its copies.
    labels
        Columns that name units or sites, in which even a slip of the pen is a question.
    as_is
        Columns that the user has vouched for.

    Raises
    ------
    InputError
        With every open question.

    Examples
    --------
    >>> import dosebench, pandas as pd
    >>> try:
    ...     dosebench.check_table(pd.DataFrame({"y": [*range(50), -999.0]}), outcomes="y")
    ... except dosebench.InputError as error:
    ...     print(str(error).splitlines()[1])
    1. 'y' has -999 in row 50, far from its other values. Is that a code for missing, or a mistake?
    """
    outcomes = listed(outcomes)
    labels = listed(labels)
    settled = {name.casefold() for name in listed(as_is)}
    questions = [*_codes(table, dose, outcomes, labels), *_spellings(table, labels)]
    if dose and len(outcomes) == 1:
        questions += _copies(table.drop(columns=labels), dose, outcomes[0], settled)
    questions = [question for question in questions if question.column.casefold() not in settled]
    if not questions:
        return
    lines = ["The scores depend on what only you can know."]
    for number, (column, text, if_so) in enumerate(questions, 1):
        lines += [f"{number}. {text}", f"   If so, give {if_so}.", f"   If not, give as_is={spell(column)}."]
    raise OpenQuestions("\n".join(lines))


def _codes(table: pd.DataFrame, dose: str | None, outcomes: list[str], labels: list[str]) -> Iterator[TableQuestion]:
    for name, column in table.drop(columns=labels).select_dtypes("number").items():
        values = column.to_numpy(float)
        codes = likely_codes(values, is_dose=name == dose)
        if len(outcomes) > 1 and name in outcomes:  # at one dose the outcomes may span very little
            codes = [code for code in likely_codes(table[outcomes].to_numpy(float).ravel()) if code in values]
        if codes:
            answer = f"missing={spell(name + '=' + ','.join(map(tidy, codes)))}"
            yield TableQuestion(name, code_question(name, values, codes, table.index.to_numpy()), answer)


def _spellings(table: pd.DataFrame, labels: list[str]) -> Iterator[TableQuestion]:
    for name in dict.fromkeys([*labels, *table.select_dtypes("category")]):
        texts = pd.DataFrame({"text": table[name].dropna().astype(str).to_numpy(object)})
        if texts.empty:
            continue
        column = Reader(read_sheet(texts, Dialect(categorical=["text"]), ["text"])).column("text")
        with_slips = name in labels and len(column.texts) <= MOST_COMPARED
        found = twins(column) if with_slips else punctuation_twins(column)
        if found:
            yield TableQuestion(name, twin_question(name, found), f"unify={spell(name)}")


def _copies(table: pd.DataFrame, dose: str, outcome: str, settled: set[str]) -> Iterator[TableQuestion]:
    table = table.dropna(subset=[dose, outcome])
    covariates = table.drop(columns=[dose, outcome]).select_dtypes(["number", "category"]).dropna(axis=1, how="all")
    if covariates.empty:
        return
    parts = [pd.get_dummies(covariates[[name]], dtype=float) for name in covariates]
    rows = np.arange(len(table))
    specification = Specification.of(
        dose=table[dose].to_numpy(float),
        types=np.zeros_like(rows),
        y=table[outcome].to_numpy(float),
        weight=np.ones(len(rows)),
        x=np.hstack([part.fillna(part.median()) for part in parts]),
        sources=[name for name, part in zip(covariates, parts, strict=True) for _ in part],
    )
    numbers = {name: column.to_numpy(float) for name, column in covariates.select_dtypes("number").items()}
    asked = set()
    for giveaway in find_giveaways(specification, rows, numbers):
        names = [name for name in covariates if name in giveaway.columns]
        last = names[-1]
        if giveaway.of_outcome and last not in asked and settled.isdisjoint(map(str.casefold, names)):
            asked.add(last)
            yield TableQuestion(last, giveaway_question(names, outcome), f"ignore={spell(last)}")
