"""The saved state of a `DoseResponse`, and the migrations from earlier formats.

Format 2 is one pickle, which knows the harness's classes by the names below and not by their modules. So a class may
move if its line here follows. A change to its attributes needs a new format, and a step in `from_saved`.

Format 1 has no number. It names the modules of the encoding and the bounds outside its pickle of the estimator.
"""

import io
import pickle
import pkgutil
from types import FunctionType
from typing import Any

import cloudpickle

from dosebench.errors import InputError
from dosebench.estimation.design.adjustment import Adjustment
from dosebench.estimation.design.groups import GroupEffects

FORMAT = 2
_PLACES = {
    "api.doses": ("LogDoseRange",),
    "estimation.design.adjustment": ("Adjustment",),
    "estimation.design.doses": ("DoseScale",),
    "estimation.design.encoding": ("Encoding",),
    "estimation.design.groups": ("GroupEffects",),
    "estimation.dosing.seen": ("Seen",),
    "inference.bounds": ("Bounds", "Positive", "Proportion"),
    "inference.cases": ("Cases",),
    "inference.crossfit": ("Mixture",),
    "inference.curve": ("Correction",),
    "inference.glm": ("LinkRegression", "Reweighted"),
    "inference.outcomes": ("Standardised", "TwoPart", "WithinBounds"),
    "inference.smoother": ("Smoother",),
    "preparation.inputs": ("InputWarps",),
    "preparation.outcomes": ("DrawnInOutcome", "LogOutcome", "PlainOutcome"),
    "preparation.pilot": ("Pilot", "Terms"),
    "preparation.prepared": ("PreparedBoth", "PreparedCurves"),
    "preparation.warps": ("Warp",),
    "tables.coders": ("CategoryCoder", "DateCoder", "NumberCoder", "Use"),
    "tables.covariates": ("Covariates",),
    "training.assembly": ("Assembly",),
    "training.batches": ("Progress", "_set_mode"),
    "training.estimator": ("NetworkEstimator",),
}
_MODULES = dict.fromkeys(pkgutil.resolve_name("dosebench:__all__"), "dosebench") | {
    name: f"dosebench.{module}" for module, names in _PLACES.items() for name in names
}


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def persistent_id(self, value: Any) -> str | None:
        in_harness = isinstance(value, type | FunctionType) and str(value.__module__).startswith("dosebench.")
        is_listed = in_harness and value.__qualname__.partition(".")[0] in _MODULES and "<" not in value.__qualname__
        return value.__qualname__ if is_listed else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return pkgutil.resolve_name(f"{_MODULES[name.partition('.')[0]]}:{name}")


def to_saved(attributes: dict[str, Any]) -> dict[str, Any]:
    """By cloudpickle, since a method's class may come from a notebook, where plain pickle could not find it again."""
    _Pickler(content := io.BytesIO()).dump(attributes)
    return {"format": FORMAT, "attributes": content.getvalue()}


def from_saved(state: dict[str, Any]) -> dict[str, Any]:
    if "format" not in state:
        return _from_format_1(dict(state))
    if state["format"] > FORMAT:
        raise InputError(f"This model was saved in format {state['format']}, by a newer dosebench. Upgrade to load it.")
    return _Unpickler(io.BytesIO(state["attributes"])).load()


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    pickled = pickle.loads(state.pop("_cloudpickled"))
    if "_encoding" in state:
        encoding, adjustment = vars(state["_encoding"]), Adjustment()
        adjustment.covariates, adjustment.effects = encoding.pop("covariates"), GroupEffects()
        encoding["adjustment"] = adjustment
    return state | pickled
