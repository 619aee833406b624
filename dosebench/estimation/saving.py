"""The saved state of a `DoseResponse`, and the migrations from earlier formats. Every old name is kept here.

Format 3 is one pickle. The model's own parts are plain data in it, except for the coders of its columns. Its fitted
estimator holds classes of ours, which the pickle knows by the names in `_PLACES` and not by their modules. So such a
class may move if its line there follows. Plugins' classes, the built-in ones too, are known by their modules.

To change a saved class's attributes, raise `FORMAT`, and have the unpickler of the earlier formats load a subclass that
converts them, as `_OldMixture` does. For the plain data, add a step to `from_saved`.

Format 2 also named the classes of the model's own parts. Format 1 has no number, and named modules.
"""

import io
import pickle
import pkgutil
import sys
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from dosebench.api.doses import LogDoseRange
from dosebench.errors import InputError
from dosebench.estimation.dosing.training_rows import TrainingRows
from dosebench.estimation.encoder import TableEncoder
from dosebench.estimation.study.adjustment import Adjustment
from dosebench.estimation.study.doses import DoseScale
from dosebench.estimation.study.groups import GroupEffects
from dosebench.inference.crossfit import Mixture
from dosebench.tables.covariates import Covariates

FORMAT = 3
_PLACES = {
    "inference.bounds": ("Bounds", "Positive", "Proportion"),
    "inference.cases": ("Cases",),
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
    "training.assembly": ("Assembly",),
    "training.batches": ("Progress", "_set_mode"),
    "training.estimator": ("NetworkEstimator",),
}
_MODULES = dict.fromkeys(pkgutil.resolve_name("dosebench:__all__"), "dosebench")
_MODULES |= {name: f"dosebench.{module}" for module, names in _PLACES.items() for name in names}

Attributes = dict[str, Any]


def to_saved(attributes: Attributes) -> dict[str, Any]:
    """Turn a model's attributes into its saved state."""
    attributes = dict(attributes)
    if "_encoder" in attributes:
        attributes["_encoder"] = _encoder_as_data(attributes["_encoder"])
    if attributes.get("_training_rows"):
        rows = attributes["_training_rows"]
        attributes["_training_rows"] = {name: getattr(rows, name) for name in ("rows", "weight", "seed", "error")}
    content = io.BytesIO()
    _NamingPickler(content).dump(attributes)
    return {"format": FORMAT, "attributes": content.getvalue()}


def from_saved(state: dict[str, Any]) -> Attributes:
    """Turn a saved state of any format into a model's attributes."""
    version = state.get("format", 1)
    if version > FORMAT:
        raise InputError(f"This model was saved in format {version}, by a newer dosebench. Upgrade to load it.")
    if version == 1:
        attributes = _from_format_2(_from_format_1(state))
    elif version == 2:
        attributes = _from_format_2(_OldUnpickler(io.BytesIO(state["attributes"])).load())
    else:
        attributes = _Unpickler(io.BytesIO(state["attributes"])).load()
    if "_encoder" in attributes:
        attributes["_encoder"] = _encoder_from_data(attributes["_encoder"])
    if attributes.get("_training_rows"):
        attributes["_training_rows"] = TrainingRows(**attributes["_training_rows"])
    return attributes


class _NamingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It is cloudpickle's, because a method's class may come from a notebook, where pickle could not find it again."""

    def persistent_id(self, value: Any) -> str | None:
        if not isinstance(value, type | FunctionType) or not str(value.__module__).startswith("dosebench."):
            return None
        name = value.__qualname__
        return name if _is_listed(name) and "<" not in name else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, name: str) -> Any:
        return pkgutil.resolve_name(f"{_MODULES[name.partition('.')[0]]}:{name}")


def _is_listed(name: str) -> bool:
    return name.partition(".")[0] in _MODULES


def _encoder_as_data(encoder: Any) -> dict[str, Any]:
    """It also takes the stand-in for an encoder of an earlier format."""
    data = {name: getattr(encoder, name) for name in ("names", "named", "dose", "treatment", "types", "averages")}
    data["scales"] = [vars(scale) | {"_bent": scale._bent and scale._bent.offset} for scale in encoder.scales]
    data["coders"] = encoder.adjustment.covariates.coders
    data["effects"] = vars(encoder.adjustment.effects)
    data["optional"] = encoder.adjustment.optional
    return data


def _encoder_from_data(data: dict[str, Any]) -> TableEncoder:
    adjustment = Adjustment(optional=data.pop("optional"))
    adjustment.covariates = Covariates()
    adjustment.covariates.coders = data.pop("coders")
    adjustment.effects = GroupEffects()
    vars(adjustment.effects).update(data.pop("effects"))
    scales = list(map(_scale_from_data, data.pop("scales")))
    return TableEncoder(**data, scales=scales, adjustment=adjustment)


def _scale_from_data(data: dict[str, Any]) -> DoseScale:
    scale = DoseScale.__new__(DoseScale)
    offset = data["_bent"]
    vars(scale).update(data, _bent=offset and LogDoseRange(0, 1, offset))
    return scale


# The rest of this file is for formats 1 and 2.


class _StandIn(SimpleNamespace):
    """Holds the attributes of a class that is no longer saved."""


class _OldMixture(Mixture[Any]):
    """Turns into a `Mixture` as it is loaded. It had each fold's models with their weights, and none of weight 0."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        by_learner = zip(*state["_models"], strict=True)
        models = [[model for _, model in next(by_learner)] if weight else [] for weight in state["shares"]]
        vars(self).update(weights=state["shares"], models=models, predictions=state["own"], fold=state["_fold"])
        object.__setattr__(self, "__class__", Mixture)


_OLD_NAMES: dict[str, Any] = {"LogDoseRange": LogDoseRange, "Mixture": _OldMixture}
_OLD_NAMES |= dict.fromkeys(["Adjustment", "Covariates", "DoseScale", "Encoding", "GroupEffects", "Seen"], _StandIn)


class _OldUnpickler(_Unpickler):
    def persistent_load(self, name: str) -> Any:
        return _OLD_NAMES.get(name) or super().persistent_load(name)

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("dosebench.") and _is_listed(name):
            return self.persistent_load(name)
        return super().find_class(module, name)


def _stand_in_for(module: str, name: str) -> None:
    sys.modules[module] = ModuleType(module)
    setattr(sys.modules[module], name, _StandIn)


# A file of format 1 names these outside our own pickle, where the user's unpickler imports them. It also names
# classes of api.doses, inference.bounds, tables.coders and tables.covariates, which need such a line if they move.
_stand_in_for("dosebench.estimation.design.doses", "DoseScale")
_stand_in_for("dosebench.estimation.design.encoding", "Encoding")


def _from_format_1(state: dict[str, Any]) -> Attributes:
    attributes = dict(state)
    attributes |= _OldUnpickler(io.BytesIO(attributes.pop("_cloudpickled"))).load()
    if "_encoding" in attributes:
        encoding = attributes["_encoding"]
        encoding.adjustment = _StandIn(covariates=encoding.covariates, effects=GroupEffects(), optional=())
    return attributes


def _from_format_2(attributes: Attributes) -> Attributes:
    if "_encoding" in attributes:
        encoding = attributes.pop("_encoding")
        encoding.averages = {}
        attributes["_encoder"] = _encoder_as_data(encoding)
        bounds = attributes.pop("_bounds")
        attributes["_limits"] = (bounds.low, bounds.high)
    if "_seen" in attributes:
        seen = attributes.pop("_seen")
        cases = {"rows": seen.cases.rows, "weight": seen.cases.weight, "seed": seen.cases.seed}
        attributes["_training_rows"] = cases | {"error": seen.error}
    return attributes
