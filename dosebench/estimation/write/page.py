"""An estimate as HTML: report.html, and what a notebook shows."""

from pathlib import Path

import numpy as np
import pandas as pd

from dosebench.estimation.diagnose.findings import Findings
from dosebench.estimation.diagnose.overlap import MIN_NEARBY, MIN_SHARE
from dosebench.estimation.study.study import Study
from dosebench.estimation.write.advice import AdviceWords
from dosebench.estimation.write.plots import PHONE_SIZE, balance_plot, curve_plot, curves_figure
from dosebench.estimation.write.words import ASSUMPTION, number
from dosebench.inference.cases import FOLDS
from dosebench.reports.figures import Plot, style
from dosebench.reports.html import render_page
from dosebench.reports.table import Cell, Line, Table
from dosebench.sharing import discreet, file_name
from dosebench.version import __version__

COMPARED_COVARIATES = 10


def page(advice: AdviceWords, units: pd.DataFrame) -> str:
    """Render report.html."""
    words = advice.words
    findings = words.findings
    study = words.study

    balanced = zip(findings.inferred.overall, findings.balances, strict=True)
    with style():
        curves = [
            (
                curve_plot(words, arm, overlap),
                curve_plot(words, arm, overlap, PHONE_SIZE),
                words.thin_spans(arm, overlap),
                [words.curve_table(arm, overlap), *words.robustness(arm), *words.part_table(overlap)],
            )
            for arm, overlap in findings.arms
        ]
        balances = [balance_plot(words, arm, balance) for arm, balance in balanced if balance and arm.contrast]

    uses: list[Line] = [[use.column, use.role, use.detail] for use in study.uses]
    return render_page(
        "estimate.html",
        study=study,
        words=words,
        advice=advice,
        source=file_name(study.source),
        warnings=[*_safe_to_share(study.gaps.warnings, study), *words.poor_overlap()],
        notes=_safe_to_share(study.notes, study),
        assumption=ASSUMPTION,
        curves=curves,
        balances=balances,
        share=f"{MIN_SHARE:.0%}",
        nearby=MIN_NEARBY,
        supported=f"{units['supported'].mean():.0%}",
        rows=[_row_counts(study), *_compared_means(findings)],
        columns=Table("", ["column", "used as", "detail"], uses),
        methods=_methods_paragraph(findings),
    )


def notebook_view(advice: AdviceWords) -> str:
    """Render the findings as a fragment of HTML, without a style sheet or scripts."""
    words = advice.words
    study = words.study
    warnings = _safe_to_share(study.gaps.warnings, study)
    cautions = [f"Warning: {warning}" for warning in (*warnings, *words.poor_overlap())]
    remarks = [
        *advice.recommendation(),
        advice.meaning_of_goal(),
        *study.precautions,
        *cautions,
        words.method(),
        ASSUMPTION,
    ]
    plot = Plot("curve", "", "The curve, over the observed doses.", curves_figure(words))
    return render_page("notebook.html", finding=words.finding(), remarks=remarks, plot=plot)


def _safe_to_share(remarks: list[str], study: Study) -> list[str]:
    """Strip remarks of the cells that they quote, and of the directories of the tables."""
    shown = list(map(discreet, remarks))
    for given in study.request.paths():
        for path in (str(Path(given).expanduser()), given):
            shown = [remark.replace(path, file_name(path)) for remark in shown]
    return shown


def _row_counts(study: Study) -> Table:
    """Tabulate what became of the table's rows."""
    observed = ~np.isnan(study.y)
    counts = {
        "in the table": len(study.kept),
        **{f"dropped: {cause}": count for cause, count in study.dropped.items()},
        "kept, with an outcome": observed.sum(),
        "kept, without an outcome": (~observed).sum(),
    }
    if study.gaps.set_aside.any():
        counts["with an outcome, but set aside for lack of a confounder"] = study.gaps.set_aside.sum()
    lines: list[Line] = [[name, Cell(f"{count:,}", count)] for name, count in counts.items()]
    return Table("", ["rows", "number"], lines, "lr")


def _compared_means(findings: Findings) -> list[Table]:
    """Tabulate how the rows that were not used differ, if enough were not."""
    lines: list[Line] = [
        [means.covariate, *(number(mean, means.sd) for mean in (means.used, means.without_outcome, means.dropped))]
        for means in findings.rows_compared[:COMPARED_COVARIATES]
    ]
    if not lines:
        return []
    header = ["covariate", "with an outcome", "without one", "dropped"]
    return [Table("Means of the numeric covariates that differ most", header, lines, "lrrr")]


def _methods_paragraph(findings: Findings) -> str:
    """Describe how the estimate was made, as a paper's section on methods would."""
    study = findings.study
    roles = study.roles
    mixture = ", ".join(f"{name} {share:.0%}" for name, share in findings.shares.items())
    sentences = [
        f"The mean of {roles.outcome} under each value of {roles.dose} was estimated with dosebench {__version__}, "
        f"by a doubly robust estimator after Kennedy et al. (2017), cross-fitted in {FOLDS} folds.",
        f"The outcome model was a mixture chosen by held-out error: {mixture}.",
        "Its average curve was corrected by a local linear smoother of the held-out residuals, under capped "
        "inverse-probability weights from a location and scale model of the dose's normal scores.",
        "Intervals are at 95% for one dose at a time, and come from the rows' influences. The test of no effect "
        "regresses what the outcome model leaves on polynomials of the dose and of the expected dose (Robinson 1988).",
        "Rules for choosing doses were learnt without each fold, and valued on it by a doubly robust score with a "
        "Gaussian kernel, after Kallus and Zhou (2018).",
    ]
    if study.clustered_by:
        sentences.append(f"Folds and standard errors were clustered by {study.clustered_by}.")
    if roles.weights:
        sentences.append(f"All means and models were weighted by {roles.weights}.")
    if roles.counts:
        sentences.append(f"Each row stood for as many units as {roles.counts} says.")
    if roles.before:
        sentences.append(
            "Each outcome was taken as the change from its unit's rows before the dose, plus the mean of all such rows."
        )
    if study.sides.any():
        sentences.append(
            "Outcomes beyond a limit were replaced by their mean under a censored regression (Tobin 1958), whose "
            "uncertainty is part of the intervals."
        )
    if not study.cases.observed.all():
        sentences.append(
            "Outcomes were taken to be missing at random, and rows were weighted by the inverse of their fitted chance "
            "of having one."
        )
    if study.gaps.set_aside.any():
        sentences.append(
            "Rows that lack a confounder were treated as if they lacked the outcome, and the confounder was imputed by "
            "predictive mean matching."
        )
    return " ".join([*sentences, study.cases.scale.method_note]).strip()
