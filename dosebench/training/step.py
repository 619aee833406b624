"""One step on one batch: first whatever trains in alternation, then the network."""

import inspect
from numbers import Real
from typing import Any

import torch
from torch import Tensor, nn

from dosebench.api.network import Network
from dosebench.api.regularizer import Regularizer
from dosebench.api.trainable import Trainable, overrides
from dosebench.training.assembly import Assembly, mean_of_members
from dosebench.training.batches import Block
from dosebench.training.optimizers import BUILT_IN, Adam, Optimizer, TorchOptimizer
from dosebench.training.returns import BadHook, checked, name_of


class Stepper:
    """Holds the optimizers of one phase, and takes a step with each when it is called on a batch."""

    def __init__(self, assembly: Assembly, lr: float) -> None:
        self.assembly = assembly
        self.alternating: list[tuple[Trainable, Optimizer]] = []
        joint_rates: dict[Tensor, float] = {}
        for part in assembly.parts:
            rates = _learning_rates(part, lr)
            alternating = _alternating_parameters(part)
            if alternating:
                alternating_rates = [rates.pop(parameter) for parameter in alternating]
                no_decay = [0.0] * len(alternating)
                self.alternating.append((part, Adam(alternating, alternating_rates, no_decay)))
            joint_rates |= rates

        network = assembly.network
        self.joint = list(joint_rates)
        """The parameters that train together on the total loss."""
        self.optimizer = _network_optimizer(network, joint_rates)
        self.scheduled = overrides(network, Network, "lr_multiplier") or network.options.schedule != "constant"

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        """Set the learning rates of an epoch, if the network has a schedule."""
        if not self.scheduled:
            return
        network = self.assembly.network
        multiplier: Any = network.lr_multiplier(epoch, epochs)
        if not (isinstance(multiplier, Real) and 0 <= float(multiplier) < float("inf")):
            raise BadHook(f"{name_of(network)}: lr_multiplier returned {multiplier!r}, not a number of 0 or more")
        self.optimizer.multiplier = float(multiplier)

    def __call__(self, block: Block) -> Tensor:
        """Take one step on a batch, and return the factual loss from before it."""
        representation, prediction = self.assembly.factual(block, by_member=True)
        for part, optimizer in self.alternating:
            loss = part.alternating_loss(block.batch, representation.detach(), mean_of_members(prediction.detach()))
            if loss is not None:
                if not checked(part, "alternating_loss", loss, ()).requires_grad:
                    raise BadHook(f"{name_of(part)}: alternating_loss does not depend on alternating_parameters")
                optimizer.minimise(loss)

        factual, total = self.assembly.losses(block.batch, representation, prediction)
        self.optimizer.minimise(total)
        return factual.detach()


def _learning_rates(part: Trainable, lr: float) -> dict[Tensor, float]:
    """Give each trainable parameter of a part the rate `lr`, unless a regularizer names another for it."""
    special = part.learning_rates() if isinstance(part, Regularizer) else {}
    return {parameter: special.get(name, lr) for name, parameter in part.named_parameters() if parameter.requires_grad}


def _alternating_parameters(part: Trainable) -> list[Tensor]:
    """Check the part's hooks for alternating training, and list the trainable parameters that they concern."""
    hooks = ("alternating_parameters", "alternating_loss")
    defined = [hook for hook in hooks if overrides(part, Trainable, hook)]
    if len(defined) == 1:
        raise BadHook(f"{name_of(part)}: {' and '.join(hooks)} go together, and it defines only {defined[0]}")

    alternating = list(part.alternating_parameters())
    own = set(part.parameters())
    if not all(isinstance(parameter, nn.Parameter) and parameter in own for parameter in alternating):
        raise BadHook(f"{name_of(part)}: alternating_parameters should give its own, as self.critic.parameters() does")
    return [parameter for parameter in dict.fromkeys(alternating) if parameter.requires_grad]


def _network_optimizer(network: Network, rates: dict[Tensor, float]) -> Optimizer:
    """Create the optimizer of these parameters: the one that the network chooses, or else a built-in one."""
    if not rates:
        raise BadHook(f"{name_of(network)} has no parameters to train: create its layers in build")

    groups: list[dict[str, Any]] = []
    for rate in dict.fromkeys(rates.values()):
        parameters = [parameter for parameter in rates if rates[parameter] == rate]
        groups.append({"params": parameters, "lr": rate})

    chosen = network.choose_optimizer(groups)
    if chosen is None:
        return _built_in_optimizer(network, rates)
    return _checked_optimizer(network, chosen, rates)


def _built_in_optimizer(network: Network, rates: dict[Tensor, float]) -> Optimizer:
    """Create the optimizer that the network's options name, with each parameter's own weight decay."""
    multipliers: dict[Tensor, float] = {
        parameter: network.decay_multiplier(name) for name, parameter in network.named_parameters()
    }
    decays = [network.options.weight_decay * multipliers.get(parameter, 1.0) for parameter in rates]
    return BUILT_IN[network.options.optimizer](list(rates), list(rates.values()), decays)


def _checked_optimizer(network: Network, chosen: object, rates: dict[Tensor, float]) -> Optimizer:
    """Wrap what `choose_optimizer` returned, unless the loop cannot train with it."""
    title = type(chosen).__name__
    if not isinstance(chosen, torch.optim.Optimizer):
        raise BadHook(f"{name_of(network)}: choose_optimizer returned {title}, not a torch optimizer")

    closure = inspect.signature(chosen.step).parameters.get("closure")
    if closure and closure.default is closure.empty:
        raise BadHook(f"{name_of(network)}: {title} repeats each step's loss, which the loop cannot offer")

    wrapped = TorchOptimizer(chosen)
    if set(wrapped.parameters) != set(rates):
        raise BadHook(
            f"{name_of(network)}: choose_optimizer should train exactly the groups that it is given, which hold the "
            "regularizers' parameters too"
        )
    return wrapped
