"""Rebuild insulin.csv: the risk after a meal, for each bolus, from the simulator in the wheel of `simglucose`.

    python scripts/build_insulin.py DIRECTORY_OF_THE_WHEEL

It takes about a quarter of an hour.
"""

import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

TABLE = Path(__file__).parents[1] / "plugins" / "dosebench_builtin" / "datasets" / "data" / "insulin.csv"
MEALS_PER_PATIENT = 30
BOLUSES = np.linspace(0, 0.3, 13)  # units for each kg
MINUTES, READING_EVERY = 360, 5
EATING = 30  # minutes within which any meal is eaten
METER = (20, 600)  # mg/dL: the range that the risk function is defined on
GLUCOSE_STATES = [3, 4, 12]  # in the plasma, in the tissue and under the skin


def unpack(wheels: Path, directory: Path) -> Path:
    """The package imports `gym` and `pkg_resources`, which its equations do not need, so both get stand-ins."""
    zipfile.ZipFile(next(wheels.glob("simglucose-*.whl"))).extractall(directory)
    sys.path.insert(0, str(directory))
    sys.modules["gym.envs.registration"] = SimpleNamespace(register=lambda **_: None)
    sys.modules["pkg_resources"] = SimpleNamespace(resource_filename=lambda _, name: name)
    return directory / "simglucose" / "params"


def glucose_after(parameters: pd.Series, carbohydrate: float, glucose: float, bolus: float) -> np.ndarray:
    """In mg/dL. But for the glucose, the patient is at rest on the basal rate. The bolus comes with the meal."""
    from simglucose.patient.t1dpatient import Action, T1DPatient

    state = parameters.iloc[2:15].to_numpy(float)
    state[GLUCOSE_STATES] *= glucose / parameters["Gb"]
    patient = T1DPatient(SimpleNamespace(**parameters), init_state=state)
    basal, readings = parameters["u2ss"] * parameters["BW"] / 6000, []
    patient.step(Action(CHO=carbohydrate, insulin=basal + bolus * parameters["BW"]))
    while patient.t < MINUTES:
        patient.SAMPLE_TIME = 1 if patient.t < EATING else READING_EVERY
        patient.step(Action(CHO=0, insulin=basal))
        if round(patient.t) % READING_EVERY == 0:
            readings.append(patient.observation.Gsub)
    return np.array(readings)


def risk(glucose: np.ndarray) -> float:
    """The blood glucose risk index of Kovatchev and others: 0 at 112.5 mg/dL, and 100 at either end of the meter."""
    return float(np.mean(10 * (1.509 * (np.log(glucose.clip(*METER)) ** 1.084 - 5.381)) ** 2))


def table(folder: Path) -> pd.DataFrame:
    # The legacy generator, because NumPy promises never to change its stream.
    rng, rows = np.random.RandomState(0), []
    therapies = pd.read_csv(folder / "Quest.csv", index_col="Name")
    for _, parameters in pd.read_csv(folder / "vpatient_params.csv").iterrows():
        therapy = therapies.loc[parameters["Name"]]
        for _ in range(MEALS_PER_PATIENT):
            carbohydrate, glucose = round(rng.uniform(0.3, 1.3) * parameters["BW"]), rng.randint(80, 251)
            row = {
                "patient": parameters["Name"],
                "age": therapy["Age"],
                "weight": parameters["BW"],
                "daily_insulin": therapy["TDI"],
                "carb_ratio": therapy["CR"],
                "correction_factor": therapy["CF"],
                "fasting_glucose": parameters["Gb"],
                "carbohydrate": carbohydrate,
                "glucose": glucose,
            }
            risks = {f"y_at_{b:g}": risk(glucose_after(parameters, carbohydrate, glucose, b)) for b in BOLUSES}
            rows.append(row | risks)
    return pd.DataFrame(rows).round(2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        table(unpack(Path(sys.argv[1]), Path(directory))).to_csv(TABLE, index=False, lineterminator="\n")
