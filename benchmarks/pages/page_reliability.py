"""The figures of docs/reliability.md."""

import math
from statistics import fmean

from contrasts import column, grouped, markdown
from dosebench.reports.table import Table


def bands() -> str:
    """Each method's error, coverage and width on each data set. The error is the root of the mean square."""
    rows = []
    for dataset, methods in grouped("band").items():
        for method in methods:
            errors, held, widths = (
                column("band", dataset, method, metric).values()
                for metric in ("population_rmse", "coverage", "band_width")
            )
            error = math.sqrt(fmean(value**2 for value in errors))
            rows.append([dataset, method, f"{error:.3f}", f"{fmean(held):.0%}", f"{fmean(widths):.3f}"])
    return markdown(Table("", ["data set", "method", "RMSE", "coverage", "width of the band"], rows, "llrrr"))


HELPERS = (bands,)
