"""What training hooks are handed: some rows, and through them the training that is under way."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol, TypeVar

import torch
from torch import Tensor

T = TypeVar("T")


class Training(Protocol):
    """The network in training, as `batch.training` gives it.

    Without gradients it answers in evaluation mode, and learns nothing from the query.

    Examples
    --------
    >>> def penalty(self, batch, representation, prediction):
    ...     warmed_up = batch.training.epoch >= 10
    ...     return warmed_up * representation.square().mean()
    """

    @property
    def rows(self) -> "Batch":
        """All training rows."""

    @property
    def phase(self) -> str:
        """The name of an extra phase, or "main" before those."""

    @property
    def epoch(self) -> int:
        """The current epoch, counted from 0 in each phase."""

    @property
    def validation_loss(self) -> float:
        """The mean factual loss on the validation rows after the last epoch, and 1 before the first."""

    def represent(self, x: Tensor) -> Tensor:
        """Return the representation φ(x), (n, width), of covariates of the shape (n, covariates)."""

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """Predict standardised outcomes, (n,), at (n,) doses in [0, 1].

        They are differentiable in the representation and the dose.
        """


@dataclass(frozen=True, eq=False)
class Batch:
    """Training rows on the fit's device, sorted by treatment type. The same batches come back in every epoch.

    Examples
    --------
    >>> import dosebench, torch
    >>> batch = dosebench.Batch(torch.ones(2, 3), torch.zeros(2).long(), torch.tensor([0.25, 0.75]), torch.zeros(2))
    >>> def dose_gaps(batch):
    ...     return (batch.dose[:, None] - batch.dose).abs()
    >>> batch.cached(dose_gaps) is batch.cached(dose_gaps)
    True
    """

    x: Tensor
    """(n, covariates): the covariates, scaled by their training range."""
    treatment: Tensor
    """(n,): the type of each row, counted from 0."""
    dose: Tensor
    """(n,): the doses, in [0, 1]."""
    y: Tensor
    """(n,): the outcomes, standardised."""
    treatments: int = 1
    """The number of treatment types."""
    _: KW_ONLY
    training: Training = field(default=None, repr=False)  # type: ignore[assignment]  # only the harness can supply it
    """The `Training` that is under way."""
    positions: Tensor | None = None
    """(n,): where each row is in `training.rows`. None for validation rows."""
    counts: Sequence[int] = ()
    """The number of rows of each treatment type."""
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, compute: Callable[["Batch"], T]) -> T:
        """Return `compute(batch)`, which is worked out on first use. Pass a function or a method, not a new lambda."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        return self._cache[compute]

    def predict(self, representation: Tensor, dose: Tensor) -> Tensor:
        """Return the head's outcome, (n,), for each row under its own treatment type, at any (n,) doses."""
        if dose.shape != self.dose.shape:
            raise ValueError(f"batch.predict takes one dose a row, {tuple(self.dose.shape)}, not {tuple(dose.shape)}")
        counts = list(self.counts)
        by_type = zip(representation.split(counts), dose.split(counts), strict=True)
        outcomes = [
            self.training.head(rows, treatment, doses) for treatment, (rows, doses) in enumerate(by_type) if len(rows)
        ]
        return torch.cat(outcomes)
