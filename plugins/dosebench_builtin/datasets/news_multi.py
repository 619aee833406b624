import numpy as np

from dosebench import Floats
from dosebench_builtin.datasets.corpus import CorpusDataset, unit_rows
from dosebench_builtin.datasets.three_curves import ThreeCurves


class NewsMulti(ThreeCurves, CorpusDataset):
    """The news covariates with three treatment types, each with its own dose and curve.

    Each type has three random projections p, q, u of x. A unit draws a dose for every type, near that type's
    best one, and then tends to take the type that does most for it.
    """

    name = "news-multi"
    citation = "Bica, Jordon and van der Schaar (2020); the default corpus is from Dai (2017)"

    class Options(ThreeCurves.Options, CorpusDataset.Options):
        pass

    def covariates(self, rng: np.random.Generator) -> Floats:
        return unit_rows(super().covariates(rng))
