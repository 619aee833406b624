import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import dosebench
from dosebench import Floats, InputError, option
from dosebench_builtin.datasets.corpus import unit_rows
from dosebench_builtin.datasets.counts import read_matrix
from dosebench_builtin.datasets.reading import ReadingOptions, read_once, reading_settings
from dosebench_builtin.datasets.three_curves import ThreeCurves


@read_once
def _read_expression(path: Path, settings: dict[str, Any]) -> Floats:
    """Read a matrix of samples × genes. Scale each column to [0, 1], and then each row to length 1."""
    with path.open("rb") as file:
        start = file.read(6)
    if path.suffix.lower() in (".p", ".pkl", ".pickle") or start[:1] == b"\x80":
        raise InputError(
            f"{path} is a pickle, which can run code, so dosebench never opens one. If you trust it, convert it: "
            "python -c \"import pickle, numpy; numpy.save('tcga.npy', pickle.load(open('tcga.p', 'rb'))['rnaseq'])\""
        )

    try:
        x = read_matrix(path) if start == b"\x93NUMPY" else _from_table(path, settings)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"Cannot read {path} as a matrix of gene expression: {error}.") from None

    span = np.ptp(x, axis=0)
    return unit_rows((x - x.min(0)) / np.where(span > 0, span, 1))


def _from_table(path: Path, settings: dict[str, Any]) -> Floats:
    """Read the columns of numbers from a table. Ignored columns are read as categories, which leaves them out."""
    ignored = list(settings.pop("ignore"))
    settings["categorical"] += tuple(ignored)
    table = dosebench.read_table(path, **settings)
    genes = table.select_dtypes("number")
    left_out = [name for name in table.columns if name not in genes and name not in ignored]
    if left_out:
        logging.getLogger("dosebench").info("Left out of %s, as no numbers: %s.", path, ", ".join(left_out[:20]))
    return genes.to_numpy()


class TCGA(ThreeCurves):
    """Gene expression from The Cancer Genome Atlas, with the doses and curves of news-multi. You supply the matrix.

    Each column is scaled to [0, 1], and then each row to length 1.
    """

    name = "tcga"
    citation = "Bica, Jordon and van der Schaar (2020); Weinstein et al. (2013)"

    class Options(ThreeCurves.Options, ReadingOptions):
        path: str = option(help="A .npy file or a table, samples × genes", min_length=1)
        treatments: int = option(3, "Treatment types", ge=1, le=3)

    def files(self) -> Sequence[Path]:
        path = Path(self.options.path).expanduser()
        if not path.is_file():
            raise InputError(f"The matrix '{self.options.path}' is not a file.")
        return [path]

    def covariates(self, rng: np.random.Generator) -> Floats:
        [path] = self.files()
        self.treatments = self.options.treatments
        x = _read_expression(path, reading_settings(self.options))
        if not np.isfinite(x).all() or not x.size:
            raise InputError(f"{path} should hold numbers, with none missing.")
        return x
