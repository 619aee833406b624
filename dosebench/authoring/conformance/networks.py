"""Checks that only networks and regularizers need."""

import contextlib
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.kit import CheckFailed, CheckWarning, Subject, check, require
from dosebench.authoring.conformance.models import unfitted
from dosebench.authoring.conformance.probe import probe
from dosebench.errors import Skip, describe
from dosebench.training.batches import Block
from dosebench.training.estimator import NetworkEstimator
from dosebench.training.returns import BadHook
from dosebench.training.step import Stepper


def _steppers(subject: Subject, device: str = "cpu") -> Iterator[tuple[Stepper, Block]]:
    """Yield a new stepper for each phase of training, together with the first batch."""
    estimator = cast(NetworkEstimator, unfitted(subject, device))
    data = probe(2 if getattr(subject.cls, "multi_treatment", True) else 1)
    blocks, _ = estimator.prepare(data.part("train"), data.part("validation"), np.random.default_rng(0))
    for phase in estimator.assembly.train().phases():
        estimator.progress.phase = phase.name
        yield Stepper(estimator.assembly, cast(float, phase.lr)), blocks[0]


def _has_gradient(value: Tensor, targets: list[Tensor]) -> bool:
    """Tell whether a value has a gradient other than 0 in any target. One that is not finite fails the check."""
    if not (value.requires_grad and targets):
        return False
    gradients = torch.autograd.grad(value, targets, allow_unused=True, retain_graph=True)
    used = [gradient for gradient in gradients if gradient is not None]
    require(all(gradient.isfinite().all() for gradient in used), "Its gradient is NaN or infinite.")
    return any(bool(gradient.any()) for gradient in used)


@check(
    "gradients reach the representation",
    "Compute with torch from start to end: .detach(), .item(), .numpy() and torch.tensor(...) cut the gradient. Make "
    "layers in `build`, and keep several in an nn.ModuleList.",
)
def gradients(subject: Subject) -> None:
    has_effect = False
    for step, block in _steppers(subject):
        for _ in range(3):  # a layer that starts at zero passes no gradient at first
            step(block)

        assembly = step.assembly
        representation, prediction = assembly.factual(block)
        if assembly.regularizers:
            factual, total = assembly.losses(block.batch, representation, prediction)
            encoder: list[Tensor] = list(cast(Host, assembly.network).encoder.parameters())
            weights = assembly.regularizers[0].weigh_rows(block.batch, representation)
            has_effect |= weights is not None or _has_gradient(total - factual, encoder)
        elif assembly.network.takes_regularizers:
            require(_has_gradient(representation.square().sum(), step.joint), "No trained parameter moves φ(x).")
            uses_representation = _has_gradient(prediction.square().sum(), [representation])
            require(uses_representation, "The prediction does not depend on φ(x).")
    require(has_effect or not assembly.regularizers, "The penalty does not move φ(x).")


@check(
    "each parameter trains on one loss",
    "Return an adversary's parameters from `alternating_parameters`, and its loss from `alternating_loss`. Then it "
    "needs no optimizer of its own, and the network's loss leaves it alone.",
)
def one_loss(subject: Subject) -> None:
    moved = False
    for step, block in _steppers(subject):
        before = [parameter.detach().clone() for parameter in step.joint]
        representation, prediction = step.assembly.factual(block)
        _, total = step.assembly.losses(block.batch, representation, prediction)
        changed = [now for now, then in zip(step.joint, before, strict=True) if not torch.equal(now, then)]
        trained_twice = _has_gradient(total, changed)
        require(not trained_twice, "It updates parameters itself that also train on the network's loss.")

        for part, _ in step.alternating:
            loss = part.alternating_loss(block.batch, representation.detach(), prediction.detach())
            moved |= loss is not None and _has_gradient(loss, list(part.alternating_parameters()))
    require(moved or not step.alternating, "`alternating_loss` does not move `alternating_parameters`.")


@check(
    "the factual loss rewards fit",
    "`weigh_rows` returns finite weights of 0 or more, not all 0. `loss_per_row` is lower for better predictions.",
)
def rewards_fit(subject: Subject) -> None:
    for step, block in _steppers(subject):
        batch = block.batch
        assembly = step.assembly
        representation, _ = assembly.factual(block)
        for part in assembly.parts:
            weights = part.weigh_rows(batch, representation)
            if weights is not None:
                sound = weights.isfinite().all() and (weights >= 0).all() and weights.any()
                require(sound, "Its weights are negative, not finite or all 0.")

        perfect = assembly.factual_loss(batch, batch.y.clone()).item()
        poor = assembly.factual_loss(batch, batch.y + 3).item()
        require(perfect < poor, f"A perfect prediction has the loss {perfect:.3g}, and a poor one {poor:.3g}.")


@check(
    "the head can be differentiated by the dose",
    "Write `encode_dose` and `head` with torch alone, from operations that have second derivatives.",
)
def dose_slope(subject: Subject) -> None:
    step, block = next(_steppers(subject))
    if not step.assembly.network.takes_regularizers:
        return
    try:
        dose = block.batch.dose.clone().requires_grad_()
        representation, _ = step.assembly.factual(block)
        outcomes = block.batch.predict(representation, dose)
        [slope] = torch.autograd.grad(outcomes.sum(), dose, create_graph=True)
        _has_gradient(slope.square().sum(), step.joint)  # this raises if there is no second derivative
    except (BadHook, RuntimeError) as error:
        raise CheckWarning(f"Regularizers that take ∂h/∂s cannot run on it: {describe(error)}") from error


@check("batches left unchanged", "Batches return in every epoch: write `x = x * 2`, not `x *= 2` or `x.mul_(2)`.")
def batches(subject: Subject) -> None:
    for step, block in _steppers(subject):
        before = {
            (batch, name): getattr(batch, name).clone()
            for batch in (block.batch, block.batch.training.rows)
            for name in ("x", "treatment", "dose", "y")
        }
        with contextlib.suppress(RuntimeError):  # autograd may notice the change first
            step(block)
        for (batch, name), values in before.items():
            require(torch.equal(values, getattr(batch, name)), f"It changed the batch's {name}.")


class _OneDevice(TorchFunctionMode):
    """Fail any operation that mixes tensors of two devices. The meta device lets some pass that CUDA would refuse."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        flat = [item for arg in args for item in (arg if isinstance(arg, list | tuple) else [arg])]
        devices = {item.device.type for item in flat if isinstance(item, Tensor) and item.dim()}
        name = getattr(func, "__name__", "")
        if len(devices) > 1 and name not in ("to", "type_as", "copy_", "__getitem__", "__setitem__"):
            raise CheckFailed(f"`{name}` mixes a tensor on the CPU with one on the fit's device.")
        return func(*args, **(kwargs or {}))


@check(
    "tensors stay on their device",
    "Give new tensors `device=dose.device`, and keep constants with `self.register_buffer` so that they move too.",
)
def device(subject: Subject) -> None:
    try:
        for step, block in _steppers(subject, "meta"):
            assembly = step.assembly
            with _OneDevice():
                step(block)
                with torch.no_grad():
                    assembly.finish(block)
                    assembly.curves(assembly.network.represent(block.batch.x), 0, block.batch.dose[:3])
    except (NotImplementedError, RuntimeError, TypeError) as error:
        message = str(error).lower()
        if "meta" not in message or "expected" in message:
            raise
        raise Skip("It reads the values of tensors, which torch's meta device lacks.") from error


CHECKS = (gradients, one_loss, rewards_fit, dose_slope, batches, device)
