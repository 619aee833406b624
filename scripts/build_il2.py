"""Rebuild il2.csv, and its licence, from the measurements that the package `tensorly` ships.

python scripts/build_il2.py
"""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
from tensorly.datasets import load_IL2data

DATA = Path(__file__).parents[1] / "plugins" / "dosebench_builtin" / "datasets" / "data"
RECEPTOR_LEVELS = {"IL2Ra_lo": -1, "": 0, "IL2Ra_hi": 1}


def table() -> pd.DataFrame:
    """A row for each complete curve."""
    source = load_IL2data()
    ligands, times, doses, cells = source.ticks
    rows = []
    for ligand, time, cell in np.ndindex(len(ligands), len(times), len(cells)):
        variant, _, valency = ligands[ligand].rpartition(" ")
        kind, _, receptor = cells[cell].partition(" ")
        covariates = {
            "ligand": variant,
            "bivalent": int(valency == "(Biv)"),
            "log2_hours": np.log2(times[time]),
            "cell": kind,
            "receptor": RECEPTOR_LEVELS[receptor],
        }
        curve = zip(doses[::-1], source.tensor[ligand, time, ::-1, cell], strict=True)
        rows.append(covariates | {f"y_at_{dose:.6g}": response for dose, response in curve})
    return pd.DataFrame(rows).dropna().round(6)


if __name__ == "__main__":
    table().to_csv(DATA / "il2.csv", index=False, lineterminator="\n")
    (DATA / "il2.LICENSE").write_text(inspect.cleandoc(load_IL2data().LICENSE) + "\n", encoding="utf-8")
