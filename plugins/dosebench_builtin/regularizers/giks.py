from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn.functional import normalize

import dosebench
from dosebench import Batch, Phase, Regularizer, option

# Each step's new doses are this many evenly spaced ones, shifted at random, so that rows share their neighbourhoods.
DRAWS = 8


def interpolated(batch: Batch, representation: Tensor, shift: Tensor) -> Tensor:
    """(n,): h(φ, s - e) + e ∂h/∂s(φ, s - e), which should be y. The shift e is cut to keep s - e in [0, 1]."""
    dose = (batch.dose - shift).clamp(0, 1).requires_grad_()
    outcome = batch.predict(representation, dose)
    [slope] = torch.autograd.grad(outcome.sum(), dose, create_graph=True, materialize_grads=True)
    return outcome + (batch.dose - dose.detach()) * slope


def posterior(units: Tensor, neighbours: Tensor, y: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
    """(groups, n) means and variances, for (n, width) units given (groups, m, width) neighbours with outcomes y.

    This is the dual form, with K = ZZᵀ and k = Zz: m = ȳ + kᵀ(K + I)⁻¹(y - ȳ) and v = zᵀz - kᵀ(K + I)⁻¹k.
    """
    neighbours = neighbours * valid[:, :, None]
    level = (y * valid).sum(1, keepdim=True) / valid.sum(1, keepdim=True).clamp(min=1)
    identity = torch.eye(valid.shape[1], dtype=units.dtype, device=units.device)
    root = torch.linalg.cholesky_ex(torch.baddbmm(identity, neighbours, neighbours.mT)).L
    targets = torch.cat([((y - level) * valid)[:, :, None], neighbours @ units.T], dim=2)
    solved = torch.linalg.solve_triangular(root, targets, upper=False)
    residuals, links = solved[:, :, :1], solved[:, :, 1:]
    return level + (residuals * links).sum(1), units.square().sum(1) - links.square().sum(1)


class GIKS(Regularizer):
    """Gradient interpolation and kernel smoothing: a second phase, with pseudo-outcomes at new doses.

    Each row draws s' ~ U(0, 1). Within δ of its own dose, L_GI = mean (y - h(φ, s - e) - e ∂h/∂s)² with e ~ U(-δ, δ).
    Further off, L_KS = Σ softmax(-v/T) (h(φ, s') - m)², where m and v are the posterior of a linear Gaussian process on
    unit-length φ, fitted to the training rows of that type with a dose within δ of s'. The penalty is λ (L_GI + L_KS).
    """

    name = "giks"
    citation = "Nagalapatti et al. (2024)"
    grid = {"weight": [0.0001, 0.01, 0.1, 1.0], "temperature": [0.005, 0.05, 1.0], "rate": [0.0003, 0.002, 0.01]}

    class Options(dosebench.Options):
        weight: float = option(0.1, "λ, the weight of both losses. 0 leaves out the second phase", ge=0)
        temperature: float = option(1.0, "T: a lower one trusts only the surest pseudo-outcomes", gt=0)
        delta: float = option(0.05, "δ, how far a dose counts as near", gt=0, le=1)
        neighbours: int = option(64, "Most rows in a neighbourhood; a larger one is sampled", ge=1, le=5000)
        rate: float = option(0.01, "Learning rate of the second phase", gt=0)
        batch_rows: int = option(128, "Most rows in its batches", ge=2, le=20_000)
        wait: int = option(200, "Its patience, in epochs", ge=1)
        epochs: int = option(200, "Its most epochs", ge=1)

    def extra_phases(self) -> Iterable[Phase]:
        own = self.options
        if own.weight:
            yield Phase("giks", lr=own.rate, batch_size=own.batch_rows, patience=own.wait, max_epochs=own.epochs)

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if batch.training.phase != "giks":
            return representation.new_zeros(())
        doses = (torch.arange(DRAWS, device=batch.dose.device) + self._uniform(batch, 1)) / DRAWS
        drawn = (self._uniform(batch, len(batch.dose)) * DRAWS).long()
        near = (doses[drawn] - batch.dose).abs() < self.options.delta
        shift = (2 * self._uniform(batch, len(near)) - 1) * self.options.delta
        errors = (batch.y - interpolated(batch, representation, shift)).square()
        interpolation = (errors * near).sum() / near.sum().clamp(min=1)
        mean, variance, known = self.pseudo_outcomes(batch, doses, drawn)
        far = known & ~near
        trust = (-variance / self.options.temperature).masked_fill(~far, -1e30).softmax(0) * far
        smoothing = (trust * (batch.predict(representation, doses[drawn]) - mean).square()).sum()
        return self.options.weight * (interpolation + smoothing)

    @torch.no_grad()
    def pseudo_outcomes(self, batch: Batch, doses: Tensor, drawn: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """For each row at doses[drawn]: m, v, and whether any training row is near."""
        rows, parts = batch.training.rows, []
        by_type = [values.split(list(rows.counts)) for values in (rows.x, rows.dose, rows.y)]
        by_type += [values.split(list(batch.counts)) for values in (batch.x, drawn)]
        for x, dose, y, asking, asked in zip(*by_type, strict=True):
            if not len(asking):
                continue
            inside = (dose - doses[:, None]).abs() < self.options.delta  # (doses, rows)
            lots, chosen = (inside * (1 + self._uniform(batch, len(dose)))).topk(
                min(self.options.neighbours, len(dose))
            )
            if len(x) > chosen.numel():  # encode whichever are fewer
                x, y, chosen = (
                    x[chosen.flatten()],
                    y[chosen.flatten()],
                    torch.arange(chosen.numel(), device=x.device).view_as(chosen),
                )
            pool, units = normalize(batch.training.represent(torch.cat([x, asking]))).split([len(x), len(asking)])
            mean, variance = posterior(units, pool[chosen], y[chosen], lots > 0)
            parts.append((mean.gather(0, asked[None])[0], variance.gather(0, asked[None])[0], inside.any(1)[asked]))
        mean, variance, known = map(torch.cat, zip(*parts, strict=True))
        return mean, variance, known

    def _uniform(self, batch: Batch, count: int) -> Tensor:
        return torch.rand(count, generator=self.generator).to(batch.dose)
