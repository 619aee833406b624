from collections.abc import Sequence
from pathlib import Path

from dosebench import MeasuredCurves, MeasuredDataset
from dosebench_builtin.datasets.shipped import DATA, read_curves

TABLE = DATA / "il2.csv"


class IL2(MeasuredDataset):
    """Measured responses of human immune cells to 12 doses of interleukin 2 and its variants.

    A unit is one of 400 combinations of a ligand, a type of cell and a time. The curves are measurements, with their
    noise. Only the choice of the dose that estimators see is simulated.
    """

    name = "il2"
    citation = "Orcutt-Jahns et al. (2021)"

    def files(self) -> Sequence[Path]:
        return [TABLE]

    def load(self) -> MeasuredCurves:
        return read_curves(TABLE, categories=("ligand", "cell"))
