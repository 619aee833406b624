"""`dosebench.check_table`: the questions of `estimate` that also matter to a table that is to be a benchmark."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from dosebench.errors import OpenQuestions
from dosebench.estimation.design.doubts.giveaways import giveaway_question, suspects
from dosebench.estimation.design.doubts.reading import Reading
from dosebench.estimation.design.doubts.values import code_question, likely_codes, twin_question
from dosebench.names import listed, spell
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Names, tidy
from dosebench.tables.spellings import MOST_COMPARED, punctuation_twins, twins

Question = tuple[str, str, str]
"""The column, the question, and the option to give if the answer is yes."""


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
    settled = {name.casefold() for name in listed(as_is)}
    questions = [*_codes(table, dose, outcomes, listed(labels)), *_spellings(table, listed(labels))]
    if dose and len(outcomes) == 1:
        questions += _copies(table.drop(columns=listed(labels)), dose, outcomes[0], settled)
    lines = ["The scores depend on what only you can know."]
    open_questions = (one for one in questions if one[0].casefold() not in settled)
    for number, (column, question, if_so) in enumerate(open_questions, 1):
        lines += [f"{number}. {question}", f"   If so, give {if_so}.", f"   If not, give as_is={spell(column)}."]
    if len(lines) > 1:
        raise OpenQuestions("\n".join(lines))


def _codes(table: pd.DataFrame, dose: str | None, outcomes: Sequence[str], labels: Sequence[str]) -> Iterator[Question]:
    for name, column in table.drop(columns=labels).select_dtypes("number").items():
        values = column.to_numpy(float)
        codes = likely_codes(values, is_dose=name == dose)
        if len(outcomes) > 1 and name in outcomes:  # at one dose the outcomes may span very little
            codes = [code for code in likely_codes(table[outcomes].to_numpy(float).ravel()) if code in values]
        if codes:
            answer = f"missing={spell(name + '=' + ','.join(map(tidy, codes)))}"
            yield name, code_question(name, values, codes, table.index.to_numpy()), answer


def _spellings(table: pd.DataFrame, labels: Sequence[str]) -> Iterator[Question]:
    for name in dict.fromkeys([*labels, *table.select_dtypes("category")]):
        texts = pd.DataFrame({"text": table[name].dropna().astype(str).to_numpy(object)})
        if texts.empty:
            continue
        column = Reader(read_sheet(texts, Dialect(categorical=["text"]), ["text"])).column("text")
        with_slips = name in labels and len(column.texts) <= MOST_COMPARED
        if found := twins(column) if with_slips else punctuation_twins(column):
            yield name, twin_question(name, found), f"unify={spell(name)}"


def _copies(table: pd.DataFrame, dose: str, outcome: str, settled: set[str]) -> Iterator[Question]:
    table = table.dropna(subset=[dose, outcome])
    covariates = table.drop(columns=[dose, outcome]).select_dtypes(["number", "category"]).dropna(axis=1, how="all")
    if covariates.empty:
        return
    parts = [pd.get_dummies(covariates[[name]], dtype=float) for name in covariates]
    sources = [name for name, part in zip(covariates, parts, strict=True) for _ in part]
    x = np.hstack([part.fillna(part.median()) for part in parts])
    rows = np.arange(len(table))
    doses = table[dose].to_numpy(float)
    reading = Reading.of(doses, np.zeros_like(rows), table[outcome].to_numpy(float), np.ones(len(rows)), x, sources)
    numbers = {name: column.to_numpy(float) for name, column in covariates.select_dtypes("number").items()}
    asked = set()
    for names, of_outcome in suspects(reading, rows, numbers):
        names = [name for name in covariates if name in names]
        if of_outcome and names[-1] not in asked and settled.isdisjoint(map(str.casefold, names)):
            asked.add(names[-1])
            yield names[-1], giveaway_question(names, outcome), f"ignore={spell(names[-1])}"
