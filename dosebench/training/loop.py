"""Epochs, early stopping and the return to the best weights."""

import math
from collections.abc import Sequence

import numpy as np
import torch

from dosebench.training.assembly import Assembly, Block

# A best validation error this many times that of a constant is a blow-up that happened to stay finite.
BLOW_UP = 100


class Diverged(ArithmeticError):
    pass


def train_until_stale(
    assembly: Assembly, blocks: Sequence[Block], validation: Sequence[Block], rng: np.random.Generator
) -> int:
    """Train, restore the weights with the least validation error and return the number of epochs run."""
    options = assembly.network.options
    optimizer = assembly.optimizer()
    modules = list(assembly.modules())
    best, best_epoch = math.inf, 0
    best_state: list[torch.Tensor] = []
    parameters = [parameter.detach() for parameter in assembly.parameters()]
    for epoch in range(1, options.max_epochs + 1):
        _set_training(modules, True)
        for index in rng.permutation(len(blocks)) if len(blocks) > 1 else (0,):
            optimizer.minimise(assembly.loss(blocks[index]))
        _set_training(modules, False)
        error = validation_error(assembly, validation)
        if not math.isfinite(error):
            raise Diverged(f"training diverged: the validation error was {error} at epoch {epoch}; lower lr")
        if error < best:
            best, best_epoch = error, epoch
            best_state = [tensor.clone() for tensor in (*parameters, *assembly.buffers())]
        elif epoch - best_epoch >= options.patience:
            break
    constant = max(1.0, *(float(block.batch.y.square().mean()) for block in validation))
    if best > BLOW_UP * constant:
        raise Diverged(f"training diverged: the validation error stayed {best / constant:.2g} times a constant's")
    for tensor, saved in zip((*parameters, *assembly.buffers()), best_state, strict=True):
        tensor.copy_(saved)
    return epoch


def validation_error(assembly: Assembly, blocks: Sequence[Block]) -> float:
    total = 0.0
    with torch.no_grad():
        for block in blocks:
            _, prediction = assembly.factual(block, adjusted=True)
            total += float(torch.nn.functional.mse_loss(prediction, block.batch.y, reduction="sum"))
    return total / sum(sum(block.counts) for block in blocks)


def _set_training(modules: Sequence[torch.nn.Module], mode: bool) -> None:
    """`Module.train` without its walk over the tree, unless some module overrides it."""
    if any(type(module).train is not torch.nn.Module.train for module in modules):
        modules[0].train(mode)
    else:
        for module in modules:
            vars(module)["training"] = mode
