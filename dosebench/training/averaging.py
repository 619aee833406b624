"""A running average of the weights, which is less noisy than the weights of any one step (Polyak and Juditsky 1992)."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor


class RunningAverage:
    """An exponential average over about `steps` steps. Over one step or fewer, it is the weights themselves."""

    def __init__(self, weights: list[Tensor], steps: float) -> None:
        self.weights = weights
        self.steps = steps
        self.seen = 0
        self.average = [tensor.clone() for tensor in weights] if steps > 1 else []

    def update(self) -> None:
        """Move the average towards the current weights.

        Until it has seen `steps` of them, it is their plain mean, so that the random start leaves no trace.
        """
        if self.average:
            self.seen += 1
            torch._foreach_lerp_(self.average, self.weights, 1 / min(self.seen, self.steps))

    @contextmanager
    def in_place_of_weights(self) -> Iterator[None]:
        """Put the average in place of the weights, and afterwards put the weights back."""
        if not self.average:
            yield
            return
        latest = [tensor.clone() for tensor in self.weights]
        torch._foreach_copy_(self.weights, self.average)
        yield
        torch._foreach_copy_(self.weights, latest)
