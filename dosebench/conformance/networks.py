"""Checks that only networks and regularizers need."""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from dosebench.conformance.kit import Broken, Subject, check, require
from dosebench.conformance.models import unfitted
from dosebench.conformance.probe import probe
from dosebench.errors import Skip
from dosebench.training.assembly import Assembly, Block
from dosebench.training.estimator import NetworkEstimator


def _built(subject: Subject, device: str = "cpu") -> tuple[Assembly, Block]:
    estimator = cast(NetworkEstimator, unfitted(subject, device))
    data = probe(2 if getattr(subject.cls, "multi_treatment", True) else 1)
    blocks, _ = estimator.prepare(data.part("train"), data.part("validation"), np.random.default_rng(0))
    return estimator.assembly.train(), blocks[0]


def _reaches(value: Tensor, targets: list[Tensor]) -> bool:
    if not (value.requires_grad and targets):
        return False
    gradients = torch.autograd.grad(value, targets, allow_unused=True, retain_graph=True)
    require(all(g is None or g.isfinite().all() for g in gradients), "Its gradient is NaN or infinite.")
    return any(g is not None and bool(g.any()) for g in gradients)


@check(
    "gradients reach the representation",
    "Compute with torch from start to end: .detach(), .item(), .numpy() and torch.tensor(...) cut the gradient. Make "
    "layers in `build`, and keep several in an nn.ModuleList.",
)
def gradients(subject: Subject) -> None:
    assembly, block = _built(subject)
    optimizer = assembly.optimizer()
    for _ in range(3):  # a layer that starts at zero passes no gradient at first
        optimizer.minimise(assembly.loss(block))
    representation, prediction = assembly.factual(block)
    if assembly.regularizers:
        penalty = assembly.regularizers[0].penalty(block.batch, representation, prediction)
        require(isinstance(penalty, Tensor) and _reaches(penalty, [representation]), "The penalty does not move φ(x).")
    elif assembly.network.takes_regularizers:
        trained: list[Tensor] = [parameter for parameter in assembly.parameters() if parameter.requires_grad]
        require(_reaches(representation.square().sum(), trained), "No trained parameter moves φ(x).")
        require(_reaches(prediction.square().sum(), [representation]), "The prediction does not depend on φ(x).")


@check("batches left unchanged", "Batches return in every epoch: write `x = x * 2`, not `x *= 2` or `x.mul_(2)`.")
def batches(subject: Subject) -> None:
    assembly, block = _built(subject)
    before = {name: getattr(block.batch, name).clone() for name in ("x", "treatment", "dose", "y")}
    assembly.loss(block)
    for name, values in before.items():
        require(torch.equal(values, getattr(block.batch, name)), f"It changed the batch's {name}.")


class _OneDevice(TorchFunctionMode):
    """The meta device lets some mixtures pass that CUDA would refuse."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        flat = [item for arg in args for item in (arg if isinstance(arg, list | tuple) else [arg])]
        devices = {item.device.type for item in flat if isinstance(item, Tensor) and item.dim()}
        name = getattr(func, "__name__", "")
        if len(devices) > 1 and name not in ("to", "type_as", "copy_", "__getitem__", "__setitem__"):
            raise Broken(f"`{name}` mixes a tensor on the CPU with one on the fit's device.")
        return func(*args, **(kwargs or {}))


@check(
    "tensors stay on their device",
    "Give new tensors `device=dose.device`, and keep constants with `self.register_buffer` so that they move too.",
)
def device(subject: Subject) -> None:
    try:
        assembly, block = _built(subject, "meta")
        with _OneDevice():
            assembly.loss(block).backward()
            with torch.no_grad():
                assembly.finish(block)
                assembly.curves(assembly.network.represent(block.batch.x), 0, block.batch.dose[:3])
    except (NotImplementedError, RuntimeError, TypeError) as error:
        if "meta" not in str(error).lower() or "expected" in str(error).lower():
            raise
        raise Skip("It reads the values of tensors, which torch's meta device lacks.") from error


CHECKS = (gradients, batches, device)
