from collections.abc import Sequence
from pathlib import Path

from dosebench import MeasuredCurves, MeasuredDataset, option
from dosebench_builtin.datasets.shipped import DATA, read_curves

TABLE = DATA / "irrigation.csv"


class Irrigation(MeasuredDataset):
    """Maize yields from the FAO's crop model under real weather, for 13 allowances of water.

    A unit is one of 600 combinations of a site, a season, a soil and a sowing date. The dose is the season's allowance
    in mm, and the outcome is the dry yield in t/ha.
    """

    name = "irrigation"
    origin = "mechanistic"
    citation = "computed with AquaCrop-OSPy, by Foster, Kelly and Bowden"

    class Options(MeasuredDataset.Options):
        noise: float = option(0.5, "Standard deviation of the noise in the yields shown, in t/ha", ge=0, le=1e6)

    def files(self) -> Sequence[Path]:
        return [TABLE]

    def load(self) -> MeasuredCurves:
        return read_curves(TABLE, categories=("site",))
