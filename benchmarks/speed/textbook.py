"""vcnet+hsic in plain PyTorch, as a first implementation would have it: the yardstick of `speed.py`."""

import copy

import numpy as np
import torch
from scipy.interpolate import BSpline
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset

from dosebench import Estimator, Floats, Observations

KNOTS = np.array([0, 0, 0, 1 / 3, 2 / 3, 1, 1, 1])


class VaryingLinear(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, 5 * outputs)

    def forward(self, x: Tensor, basis: Tensor) -> Tensor:
        return torch.einsum("nlo,nl->no", self.linear(x).view(len(x), 5, -1), basis)


class VCNet(nn.Module):
    def __init__(self, covariates: int) -> None:
        super().__init__()
        self.encoder = nn.Sequential(nn.Linear(covariates, 50), nn.ELU(), nn.Linear(50, 50), nn.ELU())
        self.hidden, self.output = VaryingLinear(50, 50), VaryingLinear(50, 1)

    def forward(self, x: Tensor, dose: Tensor) -> tuple[Tensor, Tensor]:
        basis = torch.tensor(BSpline.design_matrix(dose.numpy(), KNOTS, 2).toarray(), dtype=torch.float32)
        representation = self.encoder(x)
        return representation, self.output(nn.functional.elu(self.hidden(representation, basis)), basis)[:, 0]


def hsic(representation: Tensor, dose: Tensor) -> Tensor:
    n = len(dose)
    squares = [torch.cdist(points, points) ** 2 for points in (representation, dose[:, None])]
    first, second = (torch.exp(-squared / squared.mean().detach()) for squared in squares)
    centring = torch.eye(n) - 1 / n
    return torch.trace(first @ centring @ second @ centring) / n**2


class Textbook(Estimator):
    def __init__(self, epochs: int) -> None:
        super().__init__()
        self.rounds = epochs

    def fit(self, train: Observations, validation: Observations) -> None:
        self.mean, self.sd = train.y.mean(), train.y.std()
        rows, held_out = (
            [torch.tensor(a, dtype=torch.float32) for a in (part.x, part.dose, (part.y - self.mean) / self.sd)]
            for part in (train, validation)
        )
        self.network = VCNet(train.x.shape[1])
        optimizer = torch.optim.Adam(self.network.parameters(), lr=0.005, weight_decay=0.005)
        loader, best, state = DataLoader(TensorDataset(*rows), batch_size=1000, shuffle=True), np.inf, {}
        for _ in range(self.rounds):
            for x, dose, y in loader:
                optimizer.zero_grad()
                representation, prediction = self.network(x, dose)
                (nn.functional.mse_loss(prediction, y) + hsic(representation, dose)).backward()
                optimizer.step()
            with torch.no_grad():
                error = float(nn.functional.mse_loss(self.network(*held_out[:2])[1], held_out[2]))
            if error < best:
                best, state = error, copy.deepcopy(self.network.state_dict())
        self.network.load_state_dict(state)

    @torch.no_grad()
    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        units = torch.tensor(x, dtype=torch.float32)
        columns = [self.network(units, torch.full((len(x),), float(dose)))[1] for dose in doses]
        return torch.stack(columns, dim=1).numpy() * self.sd + self.mean
