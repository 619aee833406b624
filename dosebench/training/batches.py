"""Scaled rows as tensors, and the view of the training that they carry."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor, nn

from dosebench.api.batch import Batch
from dosebench.api.component import Integers
from dosebench.api.estimator import Observations
from dosebench.api.network import Network
from dosebench.api.phase import MAIN
from dosebench.training.returns import BadHook, checked


class Progress:
    """The training that is under way, as hooks see it in `batch.training`. It implements the `Training` protocol."""

    def __init__(
        self, network: Network, train: Callable[[], Observations], treatment: Integers, device: torch.device
    ) -> None:
        self.network = network
        self.device = device
        self.phase = MAIN
        self.epoch = 0
        self.validation_loss = 1.0
        self._train: Callable[[], Observations] | None = train
        self._set_training = mode_switch(network)
        self.positions = np.argsort(np.argsort(treatment, kind="stable"))
        """For each training row, its place in `rows`, which is sorted by treatment type."""

    @cached_property
    def rows(self) -> Batch:
        if self._train is None:
            raise BadHook("training.rows is there only during training")
        return Block(self._train(), self, self.positions).batch

    def release(self) -> None:
        """Let go of the rows, which a fitted model would otherwise keep alive."""
        self._train = None
        vars(self).pop("rows", None)

    def represent(self, x: Tensor) -> Tensor:
        with self._query_mode():
            return self.network.represent(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        with self._query_mode():
            try:
                encoded = self.network.encode_dose(dose)
            except RuntimeError as error:
                if not dose.requires_grad:
                    raise
                raise BadHook(
                    f"a regularizer differentiates by the dose, which encode_dose of {self.network.name} forbids: "
                    f"write that with torch alone ({error})"
                ) from error
            return checked(self.network, "head", self.network.head(representation, treatment, encoded), dose.shape)

    @contextmanager
    def _query_mode(self) -> Iterator[None]:
        """Answer in evaluation mode while gradients are off, so that the network learns nothing from a query."""
        switch = self.network.training and not torch.is_grad_enabled()
        if switch:
            self._set_training(False)
        try:
            yield
        finally:
            if switch:
                self._set_training(True)


class Block:
    """A batch sorted by treatment type, so that each head takes one slice, with its doses encoded."""

    def __init__(self, rows: Observations, progress: Progress, positions: Integers | None = None) -> None:
        self.progress = progress
        device = progress.device
        order = np.argsort(rows.treatment, kind="stable")
        rows = rows.take(order)

        self.batch = Batch(
            x=torch.tensor(rows.x, dtype=torch.float32).to(device),
            treatment=torch.tensor(rows.treatment).to(device),
            dose=torch.tensor(rows.dose, dtype=torch.float32).to(device),
            y=torch.tensor(rows.y, dtype=torch.float32).to(device),
            treatments=rows.treatments,
            training=progress,
            positions=None if positions is None else torch.tensor(positions[order]).to(device),
            counts=np.bincount(rows.treatment, minlength=rows.treatments).tolist(),
        )

        # These lists have an item for each treatment type that occurs in the rows.
        treatments, counts = np.unique(rows.treatment, return_counts=True)
        self.treatments = treatments.tolist()
        self.counts = counts.tolist()
        self.doses = self.split(self.batch.dose)
        with torch.no_grad():
            self.encoded = [progress.network.encode_dose(part) for part in self.doses]

    def __len__(self) -> int:
        return sum(self.counts)

    def split(self, rows: Tensor) -> Sequence[Tensor]:
        """Split a tensor with the batch's rows into one slice for each treatment type that occurs."""
        return (rows,) if len(self.counts) == 1 else rows.split(self.counts)


def mode_switch(root: nn.Module) -> Callable[[bool], object]:
    """Return a function that does what `root.train` does, but without its walk over the tree of modules.

    If some module overrides `train`, it is `root.train` itself.
    """
    modules = list(root.modules())
    if any(type(module).train is not nn.Module.train for module in modules):
        return root.train
    return partial(_set_mode, modules)


def _set_mode(modules: Sequence[nn.Module], training: bool) -> None:
    for module in modules:
        module.__dict__["training"] = training
