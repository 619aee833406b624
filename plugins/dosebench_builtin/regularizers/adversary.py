from collections.abc import Iterable

from torch import Tensor, nn

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.citations import ACFR, TRANSTEE
from dosebench_builtin.regularizers.pairwise import treatment_points


class Adversary(Regularizer):
    """A small net learns to tell the dose from the representation, which learns to stop it.

    L_D = mean |t - D(φ(x))|², with t the dose and the one-hot treatment type. On each batch D takes a step on L_D,
    and then the network takes one on its loss - γ L_D.
    """

    name = "adversary"
    citation = f"{TRANSTEE}; {ACFR}"
    grid = {"gamma": [0.01, 0.1, 0.5], "hidden": [0, 50], "rate": [0.003, 0.03]}
    authors_setting = {"gamma": 0.01, "hidden": 0}  # of ACFR; that of TransTEE is gamma=0.5

    class Options(dosebench.Options):
        gamma: float = option(0.1, "Weight of the penalty", ge=0)
        hidden: int = option(50, "Units in the adversary's hidden layer; 0 makes it linear", ge=0, le=4096)
        rate: float = option(0.003, "The adversary's learning rate", gt=0)

    def build(self, sizes: Sizes) -> None:
        hidden = self.options.hidden
        layers = [nn.Linear(sizes.representation, hidden), nn.ReLU()] if hidden else []
        self.critic = nn.Sequential(*layers, nn.Linear(hidden or sizes.representation, sizes.treatments + 1))

    def learning_rates(self) -> dict[str, float]:
        return {name: self.options.rate for name, _ in self.named_parameters()}

    def alternating_parameters(self) -> Iterable[nn.Parameter]:
        return self.critic.parameters()

    def alternating_loss(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        targets = batch.training.rows.cached(treatment_points)[batch.positions]
        errors = self.critic(representation) - targets
        first_column = 0 if batch.treatments > 1 else 1  # a single type leaves only the dose to tell
        return errors[:, first_column:].square().sum(1).mean()

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if self.options.gamma == 0:
            return representation.new_zeros(())
        return -self.options.gamma * self.alternating_loss(batch, representation, prediction)
