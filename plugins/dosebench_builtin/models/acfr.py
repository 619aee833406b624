import math
from typing import Literal

from torch import Tensor, nn

from dosebench import Network, Sizes, option
from dosebench_builtin import citations
from dosebench_builtin.models.layers import SHARED_GRID, Encoder, initial
from dosebench_builtin.splines import bspline_basis, power_basis

KNOTS = 2
DEGREE = 5


class ACFR(Network):
    """Cross-attention from a spline of the dose to the representation. Its authors run it with `adversary`.

    ŷ = linear(φ + softmax(QKᵀ/√width) V). Q is linear in 1, s, ..., s⁵, (s - ⅓)₊⁵ and (s - ⅔)₊⁵. φ is split into
    tokens, each with its own linear maps to a key and a value, so a unit attends only to itself.
    """

    name = "acfr"
    citation = citations.ACFR
    grid = SHARED_GRID | {"lr": [0.001, 0.005, 0.015], "weight_decay": [0.0003, 0.001, 0.003], "gain": [1.0, 3.0, 10.0]}
    authors_setting = {"basis": "power", "gain": 1.0, "batch_size": 64, "lr": 0.001, "weight_decay": 0.0}

    class Options(Network.Options):
        basis: Literal["bspline", "power"] = option("bspline", "Truncated powers, or B-splines with the same span")
        gain: float = option(10.0, "Factor on the basis: at 1, attention starts all but blind to the dose", gt=0)
        tokens: int = option(10, "Tokens that φ is split into", ge=2, le=256)
        token_width: int = option(5, "Units of φ in each", ge=1, le=256)
        lr: float = option(0.015, "Learning rate", gt=0)
        weight_decay: float = option(0.001, "L2 penalty", ge=0)
        patience: int = option(100, "Epochs without a better validation error before training stops", ge=1)

    def build(self, sizes: Sizes) -> None:
        tokens = self.options.tokens
        token_width = self.options.token_width
        width = tokens * token_width
        self.encoder = Encoder(sizes.covariates, width)
        self.queries = nn.ModuleList(nn.Linear(KNOTS + DEGREE + 1, width, bias=False) for _ in range(sizes.treatments))
        self.keys = initial(width, width, fan_in=token_width)
        self.key_bias = initial(tokens, width, fan_in=token_width)
        self.values = initial(width, width, fan_in=token_width)
        self.value_bias = initial(tokens, width, fan_in=token_width)
        self.output = initial(sizes.treatments, width)
        self.output_bias = initial(sizes.treatments, fan_in=width)

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def encode_dose(self, dose: Tensor) -> Tensor:
        basis = bspline_basis if self.options.basis == "bspline" else power_basis
        return self.options.gain * basis(dose, KNOTS, DEGREE)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """Attend from the dose to the tokens, and predict the outcome.

        Keys and values are never formed: each is only ever multiplied by the query, or by the output's weights.
        """

        def per_token(weights: Tensor) -> Tensor:
            return (representation * weights).unflatten(1, (self.options.tokens, -1)).sum(2)  # (n, tokens)

        query = self.queries[treatment](dose)
        output = self.output[treatment]
        scores = (per_token(query @ self.keys.T) + query @ self.key_bias.T) / math.sqrt(len(output))
        values = per_token(self.values @ output) + self.value_bias @ output
        return representation @ output + (scores.softmax(1) * values).sum(1) + self.output_bias[treatment]
