"""The Network kind: a torch module that the harness trains."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor

from dosebench.api import component
from dosebench.api.batch import Batch
from dosebench.api.component import option
from dosebench.api.trainable import Trainable, overrides
from dosebench.errors import InputError

OptimizerName = Literal["adam", "adamw", "sgd"]
ScheduleName = Literal["constant", "cosine"]


@dataclass(frozen=True)
class Sizes:
    """The dimensions that `build` needs.

    Examples
    --------
    >>> import dosebench, torch
    >>> sizes = dosebench.Sizes(covariates=25, treatments=1, rows=448)
    >>> torch.nn.Linear(sizes.covariates, 50).in_features
    25
    """

    covariates: int
    """The number of covariates."""
    treatments: int
    """The number of treatment types."""
    rows: int
    """The number of training rows."""
    representation: int = 0
    """The width of φ(x). Only regularizers are told it: a network chooses its own."""


class Network(Trainable):
    """The base of a torch model with a representation φ(x) of the covariates, and a head h(φ, w, s).

    dosebench scales x by its training range and standardises y. It supplies the training loop, the device and every
    regularizer. A network inherits the options `lr`, `weight_decay`, `batch_size`, `patience`, `max_epochs`,
    `optimizer`, `schedule` and `averaged_epochs`.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> import torch
    >>> class Small(dosebench.Network):
    ...     name = "small"
    ...
    ...     def build(self, sizes):
    ...         self.encoder = torch.nn.Linear(sizes.covariates, 8)
    ...         self.output = torch.nn.Linear(9, sizes.treatments)
    ...
    ...     def represent(self, x):
    ...         return self.encoder(x).tanh()
    ...
    ...     def head(self, representation, treatment, dose):
    ...         return self.output(torch.column_stack([representation, dose]))[:, treatment]
    >>> estimator = dosebench.make_estimator(Small)
    >>> estimator.fit(rows.take(np.arange(75)), rows.take(np.arange(75, 100)))
    >>> estimator.predict(np.array([[0.5]]), 0, np.array([0.25, 0.75])).round(1)
    array([[1., 2.]])
    """

    kind = "model"
    takes_regularizers: ClassVar[bool] = True
    """False if `represent` gives nothing that a regularizer should act on."""
    multi_treatment: ClassVar[bool] = True
    """Set it to False if the network handles only one treatment type. Other data is then skipped."""
    prepare_by_default: ClassVar[bool] = False
    """The default of the option `prepare`, with which dosebench transforms rough data for the model."""

    class Options(component.Options):
        lr: float = option(0.005, "Learning rate", gt=0)
        weight_decay: float = option(
            0.005, "L2 penalty, added to the gradient; with adamw, taken from the weights", ge=0
        )
        batch_size: int = option(1000, "Most rows in a batch", ge=2, le=20_000)
        patience: int = option(50, "Epochs without a better validation error before training stops", ge=1)
        max_epochs: int = option(3000, "Most epochs", ge=1)
        optimizer: OptimizerName = option("adam", "adam, adamw, or sgd with Nesterov momentum of 0.9")
        schedule: ScheduleName = option("constant", "constant, or cosine, which falls to 0 at max_epochs")
        averaged_epochs: float = option(0.0, "Use a running average of the weights over about this many epochs", ge=0)

    def study_inputs(self, x: Tensor, dose: Tensor) -> None:
        """Optional: keep statistics of the training rows as buffers. It is called before `build`, with all of them."""

    def build(self, sizes: Sizes) -> None:
        """Create the layers. dosebench has already seeded torch."""
        raise NotImplementedError(f"{type(self).__name__} must define build(self, sizes)")

    def represent(self, x: Tensor) -> Tensor:
        """Return the representation φ(x), (n, width), of covariates of the shape (n, covariates)."""
        raise NotImplementedError(f"{type(self).__name__} must define represent(self, x)")

    def encode_dose(self, dose: Tensor) -> Tensor:
        """Optional: return features that `head` gets in place of the dose. They are computed once, and not learnt."""
        return dose

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """Predict the outcomes, (n,), of rows that share a treatment type, each at its own dose."""
        if overrides(self, Network, "heads_of_members"):
            return self.heads_of_members(representation, treatment, dose).mean(0)
        raise NotImplementedError(f"{type(self).__name__} must define head(self, representation, treatment, dose)")

    def heads_of_members(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """Optional, in place of `head`: predict each member's outcomes, (members, n).

        Each member trains on its own loss, and their mean predicts.
        """
        raise NotImplementedError(f"{type(self).__name__} has no members")

    def band_reach(self, spread: Tensor, error: float) -> Tensor:
        """Optional, with two members or more: return half the width of a unit's 95% band.

        `spread` is the sd of the members' predictions, and `error` their mean's RMSE on the validation rows.
        """
        raise NotImplementedError(f"{type(self).__name__} has no band")

    def sweep(self, representation: Tensor, treatment: int, doses: Tensor) -> Tensor:
        """Predict every row at each of m doses, (n, m). Override it if that can be done faster than by `head`."""
        n = len(representation)
        m = len(doses)
        encoded = torch.cat([self.encode_dose(doses)] * n)
        repeated = representation.repeat_interleave(m, dim=0)
        return self.head(repeated, treatment, encoded).reshape(n, m)

    def loss_per_row(self, batch: Batch, prediction: Tensor) -> Tensor:
        """Optional: return the factual loss, (n,). Training stops on its mean over the validation rows."""
        return (prediction - batch.y).square()

    def penalise_weights(self, batch: Batch) -> Tensor | None:
        """Optional: return a scalar that is added to the loss in training, and not on the validation rows."""
        return None

    def decay_multiplier(self, parameter: str) -> float:
        """Optional: return what the option `weight_decay` is multiplied by for the parameter of this name."""
        return 1.0

    def rows_per_batch(self, rows: int) -> int:
        """Optional: return the most rows in a batch, given the number of training rows."""
        return int(self.options.batch_size)

    def choose_optimizer(self, groups: list[dict[str, Any]]) -> torch.optim.Optimizer | None:
        """Optional: return a torch optimizer of these parameter groups, which have their `lr`.

        With None, the option `optimizer` decides.
        """
        return None

    def lr_multiplier(self, epoch: int, epochs: int) -> float:
        """Optional: return the factor of every learning rate in an epoch, counted from 0, of at most `epochs`."""
        if self.options.schedule == "cosine":
            return (1 + math.cos(math.pi * epoch / epochs)) / 2
        return 1.0


def refuse_idle_options(cls: type[Network], options: Any) -> None:
    """Refuse an option that is set although the network's own hook overrules it and does not read it.

    It would be ignored in silence.
    """
    for name, hook in (("optimizer", "choose_optimizer"), ("schedule", "lr_multiplier")):
        default = type(options).model_fields[name].default
        if not overrides(cls, Network, hook) or getattr(options, name) == default:
            continue
        # The hook may heed the option if its code names it, or calls the inherited hook.
        code = getattr(getattr(cls, hook), "__code__", None)
        if code and name not in code.co_names and "super" not in code.co_names:
            raise InputError(f"{cls.name} chooses its own {name}, so the option {name} cannot apply.")
