"""An estimate as a short summary, and as a page."""

import math
from typing import Any

import numpy as np

from dosebench.reports.figures import Plot, colour, legend, short, style
from dosebench.reports.html import render_page
from dosebench.reports.table import Cell, Table, count
from dosebench.study.findings import Arm, Findings
from dosebench.study.overlap import MIN_NEARBY, MIN_SHARE

ASSUMPTION = (
    "The curve shows cause and effect only if there is no hidden confounding: everything that influenced both the "
    "dose and the outcome must be among the covariates. No data can check this."
)
SHOWN_DOSES = 6


def _number(value: float, spread: float) -> str:
    """To a hundredth of the spread of such values."""
    if math.isnan(value):
        return "-"
    decimals = max(0, 2 - math.floor(math.log10(spread or 1)))
    return f"{value:.{decimals}f}" if decimals < 9 and abs(value) < 1e12 else f"{value:.4g}"


def _dose(arm: Arm, value: float) -> str:
    text = _number(value, min(np.ptp(arm.doses), 30 * np.diff(arm.doses).min(initial=np.inf)))
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def _of(findings: Findings, arm: Arm) -> str:
    return f" for {arm.name}" if findings.sample.treatment else ""


def _headline(findings: Findings) -> str:
    sample = findings.sample
    adjusted = count(len(sample.covariates.coders), "covariate")
    return f"{count(len(sample.rows), 'row')}, adjusted for {adjusted} with {findings.method}."


def _curve_table(findings: Findings, arm: Arm) -> Table:
    sample = findings.sample

    def cell(value: float) -> Cell:
        return Cell(_number(value, sample.sd), None if math.isnan(value) else value)

    rows = [
        [
            Cell(_dose(arm, arm.doses[i]), arm.doses[i]),
            *(cell(values[i]) for values in (arm.mean, arm.low, arm.high, arm.naive)),
            Cell("thin" * bool(arm.overlap.thin[i]), alarm=True),
        ]
        for i in np.unique(np.linspace(0, len(arm.doses) - 1, SHOWN_DOSES).round().astype(int)).tolist()
    ]
    best = (arm.mean if findings.best == "highest" else -arm.mean).argmax()
    doubt = ", where overlap is thin" * bool(arm.overlap.thin[best])
    note = f"The adjusted curve is {findings.best} at {sample.dose} = {_dose(arm, arm.doses[best])}{doubt}."
    if arm.low.max() <= arm.high.min():
        note = "A flat line fits inside the band: the data shows no clear effect of the dose."
    header = [sample.dose, "adjusted", "low", "high", "naive", "overlap"]
    return Table(f"Mean {sample.outcome} by {sample.dose}{_of(findings, arm)}", header, rows, "rrrrrl", [note])


def _accuracy(findings: Findings) -> str:
    own, baseline = (_number(error, findings.error) for error in (findings.error, findings.baseline_error))
    text = f"Held-out error (RMSE): {own}, against {baseline} for the mean baseline, which ignores the covariates."
    return text + " They do not help to predict the outcome." * (findings.error >= findings.baseline_error)


def _overlap(findings: Findings) -> list[str]:
    lines = []
    for arm in findings.arms:
        spans = [" to ".join(dict.fromkeys(_dose(arm, end) for end in ends)) for ends in arm.thin_ranges()]
        if spans:
            listed = ", ".join(spans[:6]) + ", ..." * (len(spans) > 6)
            lines.append(
                f"Too little overlap to trust the curve{_of(findings, arm)} at {findings.sample.dose} {listed}."
            )
    return lines or ["Doses overlap enough over the whole range."]


def estimate_summary(findings: Findings) -> list[Table | str]:
    tables = [_curve_table(findings, arm) for arm in findings.arms]
    return [_headline(findings), *tables, _accuracy(findings), *_overlap(findings), ASSUMPTION]


def _plot(findings: Findings, arm: Arm) -> Plot:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.4), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[5, 1.2, 1.2])
    marker, handles = "o" if len(arm.doses) < 15 else "", dict[str, Any]()
    [handles["adjusted"]] = top.plot(arm.doses, arm.mean, marker=marker, color=colour(0), linewidth=2)
    if findings.bootstrap:
        handles["95% band"] = top.fill_between(arm.doses, arm.low, arm.high, color=colour(0), alpha=0.2, linewidth=0)
    [handles["naive"]] = top.plot(arm.doses, arm.naive, marker=marker, linestyle="--", color=colour(1))
    edges = np.concatenate([arm.doses[:1], (arm.doses[1:] + arm.doses[:-1]) / 2, arm.doses[-1:]])
    for index in np.flatnonzero(arm.overlap.thin):
        for axis in (top, middle, bottom):
            handles["thin overlap"] = axis.axvspan(*edges[index : index + 2], color="#e8e8e8", linewidth=0, zorder=0)
    middle.plot(arm.doses, 100 * arm.overlap.share, marker=marker, color=colour(2))
    bottom.hist(arm.observed, edges if len(arm.doses) > 1 else 1, color="#999999")
    top.set(ylabel=short(findings.sample.outcome), title=short(arm.name) if findings.sample.treatment else "")
    middle.set(ylabel="overlap, %", ylim=(0, 105))
    bottom.set(xlabel=short(findings.sample.dose), ylabel="rows")
    legend(figure, handles)
    return Plot("curve", "", f"The adjusted and the naive curve{_of(findings, arm)}, over the observed doses.", figure)


def estimate_page(findings: Findings, units: Any) -> str:
    sample = findings.sample
    with style():
        arms = [(_plot(findings, arm), _curve_table(findings, arm)) for arm in findings.arms]
    return render_page(
        "estimate.html",
        findings=findings,
        headline=_headline(findings),
        assumption=ASSUMPTION,
        arms=arms,
        accuracy=_accuracy(findings),
        overlap=_overlap(findings),
        share=f"{MIN_SHARE:.0%}",
        nearby=MIN_NEARBY,
        supported=f"{units['supported'].mean():.0%}",
        columns=Table("", ["column", "used as", "detail"], [[use.column, use.role, use.detail] for use in sample.uses]),
    )
