"""The Network kind: a torch module that the harness trains."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor, nn

from dosebench.api import component
from dosebench.api.component import Component, option


@dataclass(frozen=True)
class Sizes:
    """The dimensions that `build` needs."""

    covariates: int
    treatments: int
    rows: int
    """The number of training rows."""
    representation: int = 0
    """The width of φ(x). Only regularizers are told it: a network chooses its own."""


class Network(Component, nn.Module):
    """A representation φ(x) and a head h(φ, w, s).

    The harness scales x by its training range and standardises y. It supplies the training loop, the
    device and every regularizer.
    """

    kind = "model"
    takes_regularizers: ClassVar[bool] = True
    """False if `represent` gives nothing that a regularizer should act on."""
    multi_treatment: ClassVar[bool] = True
    """False has the harness skip data with several treatment types."""

    class Options(component.Options):
        lr: float = option(0.005, "Adam's learning rate", gt=0)
        weight_decay: float = option(0.005, "L2 penalty, added to the gradient", ge=0)
        batch_size: int = option(1000, "Most rows in a batch", ge=2, le=20_000)
        patience: int = option(50, "Epochs without a better validation error before training stops", ge=1)
        max_epochs: int = option(3000, "Most epochs", ge=1)

    def build(self, sizes: Sizes) -> None:
        """Create the layers. torch's global generator is seeded."""
        raise NotImplementedError(f"{type(self).__name__} must define build(self, sizes)")

    def represent(self, x: Tensor) -> Tensor:
        """(n, covariates) -> (n, width)."""
        raise NotImplementedError(f"{type(self).__name__} must define represent(self, x)")

    def encode_dose(self, dose: Tensor) -> Tensor:
        """Optional: (n,) -> (n, ...), what `head` gets as `dose`. Computed once, so it cannot be learnt."""
        return dose

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """(n,): the outcomes of rows that share a treatment type, each at its own dose."""
        raise NotImplementedError(f"{type(self).__name__} must define head(self, representation, treatment, dose)")

    def sweep(self, representation: Tensor, treatment: int, doses: Tensor) -> Tensor:
        """(n, m): every row at each of m doses. Override it if that can be done faster than by `head`."""
        n, m = len(representation), len(doses)
        encoded = torch.cat([self.encode_dose(doses)] * n)
        return self.head(representation.repeat_interleave(m, dim=0), treatment, encoded).reshape(n, m)
