"""Epochs, early stopping and the return to the best weights."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

from dosebench.training.assembly import Assembly
from dosebench.training.averaging import RunningAverage
from dosebench.training.batches import Block, mode_switch
from dosebench.training.step import Stepper

# A best validation loss this many times that of a constant is a blow-up that happened to stay finite.
BLOW_UP = 100


class Diverged(ArithmeticError):
    """The validation loss became infinite or NaN, or stayed far above that of a constant."""


def train_until_stale(
    assembly: Assembly,
    phase: Any,
    blocks: Sequence[Block],
    validation: Sequence[Block],
    rng: np.random.Generator,
    record: Callable[[float, float, str], None],
) -> int:
    """Run one of the assembly's phases, restore the weights with the least validation loss, and count the epochs."""
    step = Stepper(assembly, phase.lr)
    progress = blocks[0].progress
    set_training = mode_switch(assembly)
    parameters = [parameter.detach() for parameter in assembly.parameters()]
    average = RunningAverage(parameters, assembly.network.options.averaged_epochs * len(blocks))

    best_error = math.inf
    best_epoch = 0
    best_state: list[torch.Tensor] = []
    for epoch in range(phase.max_epochs):
        progress.phase = phase.name
        progress.epoch = epoch
        step.begin_epoch(epoch, phase.max_epochs)

        set_training(True)
        order = rng.permutation(len(blocks)) if len(blocks) > 1 else (0,)
        losses = []
        for index in order:
            losses.append(step(blocks[index]))
            average.update()

        set_training(False)
        with torch.no_grad(), average.in_place_of_weights():
            error = sum(map(assembly.summed_loss, validation)) / sum(map(len, validation))
            if error < best_error:
                best_error = error
                best_epoch = epoch
                best_state = [tensor.clone() for tensor in (*parameters, *assembly.buffers())]

        record(sum(map(float, losses)) / len(losses), error, phase.name)
        if not math.isfinite(error):
            raise Diverged(f"training diverged: the validation error was {error} at epoch {epoch + 1}; lower lr")
        progress.validation_loss = error
        if epoch - best_epoch >= phase.patience:
            break

    constant = _error_of_a_constant(assembly, validation)
    if best_error > BLOW_UP * constant:
        raise Diverged(f"training diverged: the validation error stayed {best_error / constant:.2g} times a constant's")

    for tensor, saved in zip((*parameters, *assembly.buffers()), best_state, strict=True):
        tensor.copy_(saved)
    return epoch + 1


def _error_of_a_constant(assembly: Assembly, validation: Sequence[Block]) -> float:
    """Return the loss of predicting the training mean, on the batch where it is worst, and at least 1."""
    with torch.no_grad():
        losses = [float(assembly.factual_loss(block.batch, torch.zeros_like(block.batch.y))) for block in validation]
    return max(1.0, *losses)
