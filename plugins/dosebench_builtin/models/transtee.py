"""The model `transtee`.

Activations are held as (width, ..., n), with units last: tokens are so narrow that any other layout is slow.
"""

import math

import torch
from torch import Tensor, nn

from dosebench import ScheduleName, Sizes, option
from dosebench_builtin.citations import TRANSTEE
from dosebench_builtin.models.layers import RAW_DOSE_SD, SHARED_GRID, DoseInputNetwork, initial
from dosebench_builtin.products import affine

HEADS = 2


class Dense(nn.Linear):
    """A linear layer along the first axis."""

    def forward(self, input: Tensor) -> Tensor:
        return affine(self.bias[:, None], self.weight, input.flatten(1)).unflatten(1, input.shape[1:])


def feed_forward(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(Dense(inputs, hidden), nn.ReLU(), Dense(hidden, outputs))


class Attention(nn.Module):
    """Multi-head attention, multiplied out so that no key or value is formed. A key's bias would cancel."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query = Dense(width, width)
        self.value = Dense(width, width)
        self.output = Dense(width, width)
        self.key = initial(HEADS, width // HEADS, width)

    def probes(self, queries: Tensor) -> Tensor:
        """Compute what a token is multiplied by to give its score: (width, n) -> (heads, width, n)."""
        return self.key.mT @ self.query(queries).unflatten(0, (HEADS, -1)) / math.sqrt(self.key.shape[1])

    def answer(self, means: Tensor) -> Tensor:
        """Compute the output from each head's weighted mean of the tokens: (heads, width, n) -> (width, n)."""
        values = self.value.weight.view_as(self.key) @ means
        return self.output(values.flatten(0, 1) + self.value.bias[:, None])

    def forward(self, queries: Tensor, tokens: Tensor) -> Tensor:
        """Let (width, n) queries attend to (width, tokens, n) tokens."""
        scores = (self.probes(queries)[:, :, None] * tokens).sum(1)
        weights = scores.softmax(1)  # (heads, tokens, n)
        return self.answer((weights[:, None] * tokens).sum(2))

    def along_line(self, x: Tensor, a: Tensor, b: Tensor) -> Tensor:
        """Compute the self-attention of the tokens x_j a + b, which lie on a line: (width, tokens, n).

        x is (tokens, n), and a and b are (width, 1). Scores are then t_j x_l plus a constant, and each head's mean is
        m_j a + b. Both t and the answer are linear.
        """
        ends = torch.cat([b, a + b], dim=1)  # the tokens of x = 0 and x = 1
        t_at_0, t_at_1 = (self.probes(ends) * a).sum(1).T[:, :, None, None]
        t = t_at_0 + (t_at_1 - t_at_0) * x  # (heads, tokens, n)
        weights = (t[:, :, None] * x).softmax(2)
        m = (weights * x).sum(2)

        corners = torch.eye(HEADS, HEADS + 1, dtype=x.dtype, device=x.device)  # m of each head alone, then of none
        of_each_head, offset = self.answer(corners[:, None] * a + b).split(HEADS, dim=1)
        return torch.addmm(offset, of_each_head - offset, m.flatten(1)).unflatten(1, x.shape)


class TransTEE(DoseInputNetwork):
    """A transformer: covariates are tokens that attend to each other, and the dose is a query that attends to them.

    Covariate j becomes x_j a + b. The encoder is u ← BN(u + attention(u, u)), u ← BN(u + FF(u)), and the decoder is
    q ← q + attention(q, q), q ← q + attention(q, u), q ← q + FF(q), then a linear output. More covariates than `tokens`
    are first projected on that many. With several treatment types, an MLP of the type's and the dose's tokens is q.
    """

    name = "transtee"
    citation = TRANSTEE
    grid = SHARED_GRID | {
        "lr": [0.003, 0.01, 0.03],
        "weight_decay": [0.0003, 0.001, 0.003, 0.005],
        "dose_sd": [1.0, 3.0],
    }
    authors_setting = {
        "optimizer": "sgd",
        "lr": 0.01,
        "weight_decay": 0.005,
        "batch_size": 500,
        "max_epochs": 1500,
        "patience": 1500,
        "dose_sd": RAW_DOSE_SD,
    }

    class Options(DoseInputNetwork.Options):
        width: int = option(10, "Width of a token", ge=2, le=512, multiple_of=HEADS)
        hidden: int = option(50, "Units of the feed-forward layers", ge=1, le=4096)
        tokens: int = option(25, "Most tokens", ge=1, le=1000)
        schedule: ScheduleName = option("cosine", "constant, or cosine, which falls to 0 at max_epochs")
        lr: float = option(0.01, "Learning rate", gt=0)
        weight_decay: float = option(0.001, "L2 penalty", ge=0)
        batch_size: int = option(128, "Most rows in a batch", ge=2, le=20_000)
        patience: int = option(100, "Epochs without a better validation error before training stops", ge=1)
        max_epochs: int = option(300, "Most epochs", ge=1)

    def build(self, sizes: Sizes) -> None:
        width = self.options.width
        hidden = self.options.hidden
        tokens = min(sizes.covariates, self.options.tokens)

        self.project = Dense(sizes.covariates, tokens) if sizes.covariates > tokens else nn.Identity()
        self.a = initial(width, 1)
        self.b = initial(width, 1)
        self.embed_dose = Dense(1, width)

        self.among_x = Attention(width)
        self.across = Attention(width)
        self.among_doses = nn.Sequential(Dense(width, width), Dense(width, width))  # a lone token: value, then output
        self.encoder_ff = feed_forward(width, hidden, width)
        self.decoder_ff = feed_forward(width, hidden, width)
        self.first_norm = nn.BatchNorm1d(tokens)
        self.second_norm = nn.BatchNorm1d(tokens)

        self.types = initial(sizes.treatments, width, 1) if sizes.treatments > 1 else None
        if self.types is not None:
            self.join = feed_forward(2 * width, hidden, width)
        self.output = Dense(width, 1)

    def represent(self, x: Tensor) -> Tensor:
        x = self.project(x.T).contiguous()  # (tokens, n)
        u = self.a[:, None] * x + self.b[:, None]  # (width, tokens, n)
        u = self.first_norm(u + self.among_x.along_line(x, self.a, self.b))
        return self.second_norm(u + self.encoder_ff(u)).flatten(0, 1).T

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        q = self.embed_dose(dose.T)  # (width, n)
        if self.types is not None:
            q = self.join(torch.cat([self.types[treatment].expand_as(q), q]))
        q = q + self.among_doses(q)
        u = representation.T.contiguous().unflatten(0, (len(q), -1))  # (width, tokens, n)
        q = q + self.across(q, u)
        return self.output(q + self.decoder_ff(q))[0]
