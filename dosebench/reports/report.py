"""`dosebench.report`. It loads no plugin, and no torch."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.outputs import check_writable, write_all
from dosebench.reports.command import Command
from dosebench.reports.formats import PICTURE_SUFFIXES, choose_format
from dosebench.reports.formulas import formulas_in, with_formulas
from dosebench.reports.layouts import View
from dosebench.reports.matrix import Order
from dosebench.reports.table import count
from dosebench.results.collection import Results, Source, refuse_newer
from dosebench.results.merging import merge
from dosebench.results.selection import Labels, Renamings, find, find_metrics, new_names, renamed, select
from dosebench.results.shared import shared_results

log = logging.getLogger("dosebench")


def report(
    *results: Source,
    format: str | None = None,
    metrics: str | Iterable[str] | None = None,
    out: PathLike | None = None,
    plots: PathLike | None = None,
    colour: bool = False,
    layout: str = "boards",
    methods: Labels | None = None,
    datasets: Labels | None = None,
    replicates: int | None = None,
    rename: Renamings | None = None,
    caption: str | None = None,
    label: str | None = None,
    math: bool = False,
    versus: str | None = None,
    plot: Labels | None = None,
) -> str:
    """Merge results, and show them as tables or as a web page.

    Parameters
    ----------
    *results
        `Results`, results files or the names of published suites.
    format
        "table", "json", "csv", "markdown", "latex" or "html". By default it follows the suffix of `out`.
    metrics
        The metrics to show. Methods are ranked by the first.
    out
        A file to write the text to. One that ends in `.pdf`, `.svg` or `.png` gets the one plot that `plot` names.
    plots
        A directory in which to save every plot as PNG, SVG and PDF.
    colour
        Whether a table gets a terminal's colours.
    layout
        "boards" gives a table for each data set. "matrix" gives one, with methods down and data sets across.
    methods, datasets, replicates
        Show only these methods, these data sets or the first so many replicates.
    rename
        New names for methods or data sets, as a dict or as "OLD=NEW".
    caption, label
        The caption and the label of the LaTeX table. Either implies the matrix layout.
    math
        Whether LaTeX sets what stands between dollar signs, in new names and the caption, as a formula.
    versus
        A method to set every other against. The table then has the changes from it, their intervals and their marks.
    plot
        The names of the plots to save, such as "overview" or "curves-ihdp". By default they are all.

    Returns
    -------
    str
        The text of the report.

    Examples
    --------
    >>> import dosebench
    >>> text = dosebench.report("ci", layout="matrix", format="markdown", rename={"vcnet": "VCNet"})
    >>> "| VCNet |" in text
    True
    """
    is_picture = format is None and Path(out or "").suffix.lower() in PICTURE_SUFFIXES
    for_paper = caption is not None or label is not None
    view = View(choose_format("table" if is_picture else format, out, html=True), layout, colour and out is None)
    if for_paper and view.format != "latex":
        raise InputError("--caption and --label are for a LaTeX table. Give --format latex, or --out table.tex.")
    if plot is not None and plots is None and not is_picture:
        raise InputError("--plot needs a place for the plot. Give --out figure.pdf, or --plots DIR.")

    whole = shared_results(merge(results))
    if metrics is not None:
        whole = replace(whole, metrics=find_metrics(whole, metrics))
    names = new_names(whole, rename or {})
    reference = None if versus is None else _one_method(versus, whole, names)
    chosen, order = _choose(whole, methods, datasets, replicates, names, reference)
    formulas = formulas_in([*names.values(), caption or ""]) if math else []
    merged = renamed(chosen, names) if names else chosen
    view = replace(
        view,
        layout="matrix" if for_paper else view.layout,
        order=order,
        versus=reference and names.get(reference, reference),
        each_metric=metrics is not None,
        caption=caption,
        label=label,
    )

    if out is not None:
        # Merging into one of the inputs loses no fit; replacing it with a view would.
        lossless = view.format == "json" and view.is_boards and len(merged.fits) == len(whole.fits)
        inputs = [source for source in results if not isinstance(source, Results) and not lossless]
        refuse_newer(check_writable(out, [*inputs, *_tables_behind(whole)]))

    every_method = [names.get(method, method) for method in whole.methods]
    if view.format == "html":
        from dosebench.reports.html import results_page, versus_page

        if versus:
            text = versus_page(view.tables(merged))
        else:
            command = Command.of(results, whole, names, replicates)
            text = results_page(merged, chosen, order, command, every_method)
    elif view.format == "latex":
        text = with_formulas(view.render(merged), formulas)
    else:
        text = view.render(merged)

    files: dict[Path, str | bytes | None] = {} if out is None else {Path(out): text}
    if plots is not None or is_picture:
        from dosebench.reports.plot_files import choose_plots, in_directory, one_file

        drawn = choose_plots(merged, every_method, plot)
        if is_picture and out:
            files[Path(out)] = one_file(drawn, Path(out))
        if plots is not None:
            files |= dict(in_directory(drawn, plots, replace_others=plot is None))
    write_all(files.items())
    if plots is not None:
        log.info("Saved %s in %s.", count(len(drawn), "plot"), plots)
    return text


def _tables_behind(results: Results) -> set[str]:
    """Give the paths of the users' tables that the data sets were read from."""
    options = (fit.options.get("dataset") for fit in results.fits)
    return {str(own["path"]) for own in options if isinstance(own, dict) and "path" in own}


def _one_method(name: str, results: Results, names: dict[str, str]) -> str:
    """Find the label of the one method that `--versus` names, which it may do by the method's new name."""
    for label in results.methods:
        if name in (label, names.get(label)):
            return label
    found = find(name, results.methods, "method")
    if len(found) > 1:
        raise InputError(f"--versus takes one method, and '{name}' stands for {first_few(found, 5)}.")
    return found[0]


def _choose(
    results: Results,
    methods: Labels | None,
    datasets: Labels | None,
    replicates: int | None,
    names: dict[str, str],
    reference: str | None,
) -> tuple[Results, Order]:
    """Select the fits to show, and return with them the order in which they were asked for, under new names."""
    method_labels = None if methods is None else find(methods, results.methods, "method")
    if method_labels and reference:
        method_labels.append(reference)
    dataset_labels = None if datasets is None else find(datasets, results.datasets, "data set")
    chosen = select(results, method_labels, dataset_labels, replicates)

    order = Order(
        methods=[names.get(label, label) for label in method_labels or ()],
        datasets=[names.get(label, label) for label in dataset_labels or ()],
    )
    return chosen, order
