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
    """The optimizers of one phase."""

    def __init__(self, assembly: Assembly, lr: float) -> None:
        self.assembly = assembly
        self.alternating: list[tuple[Trainable, Optimizer]] = []
        joint: dict[Tensor, float] = {}
        for part in assembly.parts:
            own = part.learning_rates() if isinstance(part, Regularizer) else {}
            rates: dict[Tensor, float] = {
                value: own.get(name, lr) for name, value in part.named_parameters() if value.requires_grad
            }
            if alternating := _alternating_parameters(part):
                own_rates = [rates.pop(parameter) for parameter in alternating]
                self.alternating.append((part, Adam(alternating, own_rates, [0.0] * len(alternating))))
            joint |= rates
        self.joint = list(joint)
        self.optimizer = _network_optimizer(assembly.network, joint)
        network = assembly.network
        self.scheduled = overrides(network, Network, "lr_multiplier") or network.options.schedule != "constant"

    def begin_epoch(self, epoch: int, epochs: int) -> None:
        if not self.scheduled:
            return
        network = self.assembly.network
        multiplier: Any = network.lr_multiplier(epoch, epochs)
        if not (isinstance(multiplier, Real) and 0 <= float(multiplier) < float("inf")):
            raise BadHook(f"{name_of(network)}: lr_multiplier returned {multiplier!r}, not a number of 0 or more")
        self.optimizer.multiplier = float(multiplier)

    def __call__(self, block: Block) -> Tensor:
        """Returns the factual loss before the step."""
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


def _alternating_parameters(part: Trainable) -> list[Tensor]:
    hooks = ("alternating_parameters", "alternating_loss")
    defined = [hook for hook in hooks if overrides(part, Trainable, hook)]
    if len(defined) == 1:
        raise BadHook(f"{name_of(part)}: {' and '.join(hooks)} go together, and it defines only {defined[0]}")
    apart = list(part.alternating_parameters())
    own = set(part.parameters())
    if not all(isinstance(parameter, nn.Parameter) and parameter in own for parameter in apart):
        raise BadHook(f"{name_of(part)}: alternating_parameters should give its own, as self.critic.parameters() does")
    return [parameter for parameter in dict.fromkeys(apart) if parameter.requires_grad]


def _network_optimizer(network: Network, rates: dict[Tensor, float]) -> Optimizer:
    if not rates:
        raise BadHook(f"{name_of(network)} has no parameters to train: create its layers in build")
    groups = [{"params": [p for p in rates if rates[p] == rate], "lr": rate} for rate in dict.fromkeys(rates.values())]
    own = network.choose_optimizer(groups)
    if own is None:
        multipliers: dict[Tensor, float] = {
            parameter: network.decay_multiplier(name) for name, parameter in network.named_parameters()
        }
        decays = [network.options.weight_decay * multipliers.get(parameter, 1.0) for parameter in rates]
        return BUILT_IN[network.options.optimizer](list(rates), list(rates.values()), decays)
    if not isinstance(own, torch.optim.Optimizer):
        raise BadHook(f"{name_of(network)}: choose_optimizer returned {type(own).__name__}, not a torch optimizer")
    closure = inspect.signature(own.step).parameters.get("closure")
    if closure and closure.default is closure.empty:
        raise BadHook(f"{name_of(network)}: {type(own).__name__} repeats each step's loss, which the loop cannot offer")
    wrapped = TorchOptimizer(own)
    if set(wrapped.parameters) != set(rates):
        raise BadHook(
            f"{name_of(network)}: choose_optimizer should train exactly the groups that it is given, which hold the "
            "regularizers' parameters too"
        )
    return wrapped
