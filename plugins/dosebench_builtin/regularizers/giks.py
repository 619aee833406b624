from collections.abc import Iterable

import torch
from torch import Tensor
from torch.nn.functional import normalize

import dosebench
from dosebench import Batch, Phase, Regularizer, option

# Each step's new doses are this many evenly spaced ones, shifted at random, so that rows share their neighbourhoods.
DRAWS = 8


def interpolated(batch: Batch, representation: Tensor, shift: Tensor) -> Tensor:
    """Compute h(φ, s - e) + e ∂h/∂s(φ, s - e), which should be y: (n,).

    The shift e is cut to keep s - e in [0, 1].
    """
    dose = (batch.dose - shift).clamp(0, 1).requires_grad_()
    outcome = batch.predict(representation, dose)
    [slope] = torch.autograd.grad(outcome.sum(), dose, create_graph=True, materialize_grads=True)
    return outcome + (batch.dose - dose.detach()) * slope


def posterior(units: Tensor, neighbours: Tensor, y: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
    """Compute the means and variances of a linear Gaussian process, each (groups, n).

    The units are (n, width), and the neighbours (groups, m, width), with outcomes y. Only the `valid` ones count.
    This is the dual form, with K = ZZᵀ and k = Zz: m = ȳ + kᵀ(K + I)⁻¹(y - ȳ) and v = zᵀz - kᵀ(K + I)⁻¹k.
    """
    neighbours = neighbours * valid[:, :, None]
    level = (y * valid).sum(1, keepdim=True) / valid.sum(1, keepdim=True).clamp(min=1)
    identity = torch.eye(valid.shape[1], dtype=units.dtype, device=units.device)
    root = torch.linalg.cholesky_ex(torch.baddbmm(identity, neighbours, neighbours.mT)).L

    # One solve whitens both y - ȳ and k.
    centred = (y - level) * valid
    targets = torch.cat([centred[:, :, None], neighbours @ units.T], dim=2)
    solved = torch.linalg.solve_triangular(root, targets, upper=False)
    residuals = solved[:, :, :1]
    covariances = solved[:, :, 1:]

    mean = level + (residuals * covariances).sum(1)
    variance = units.square().sum(1) - covariances.square().sum(1)
    return mean, variance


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
        options = self.options
        if options.weight:
            yield Phase(
                "giks", lr=options.rate, batch_size=options.batch_rows, patience=options.wait, max_epochs=options.epochs
            )

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        if batch.training.phase != "giks":
            return representation.new_zeros(())

        # Each row draws one of the new doses.
        doses = (torch.arange(DRAWS, device=batch.dose.device) + self._uniform(batch, 1)) / DRAWS
        drawn = (self._uniform(batch, len(batch.dose)) * DRAWS).long()
        near = (doses[drawn] - batch.dose).abs() < self.options.delta

        # L_GI, of the rows that drew a dose near their own.
        shift = (2 * self._uniform(batch, len(near)) - 1) * self.options.delta
        errors = (batch.y - interpolated(batch, representation, shift)).square()
        interpolation = (errors * near).sum() / near.sum().clamp(min=1)

        # L_KS, of the others.
        mean, variance, known = self.pseudo_outcomes(batch, doses, drawn)
        far = known & ~near
        logits = (-variance / self.options.temperature).masked_fill(~far, -1e30)
        trust = logits.softmax(0) * far
        pseudo_errors = (batch.predict(representation, doses[drawn]) - mean).square()
        smoothing = (trust * pseudo_errors).sum()

        return self.options.weight * (interpolation + smoothing)

    @torch.no_grad()
    def pseudo_outcomes(self, batch: Batch, doses: Tensor, drawn: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return m, v and whether any training row is near, for each row of the batch at doses[drawn]."""
        rows = batch.training.rows
        training_by_type = [values.split(list(rows.counts)) for values in (rows.x, rows.dose, rows.y)]
        batch_by_type = [values.split(list(batch.counts)) for values in (batch.x, drawn)]

        parts = []
        for x, dose, y, batch_x, batch_drawn in zip(*training_by_type, *batch_by_type, strict=True):
            if not len(batch_x):
                continue

            # Sample the neighbours of each new dose. A row that is too far from it has a priority of 0.
            is_near = (dose - doses[:, None]).abs() < self.options.delta  # (doses, rows)
            priorities = is_near * (1 + self._uniform(batch, len(dose)))
            top_priorities, chosen = priorities.topk(min(self.options.neighbours, len(dose)))

            # Encode all training rows or only the chosen ones, whichever are fewer.
            if len(x) > chosen.numel():
                x = x[chosen.flatten()]
                y = y[chosen.flatten()]
                chosen = torch.arange(chosen.numel(), device=x.device).view_as(chosen)
            encoded = normalize(batch.training.represent(torch.cat([x, batch_x])))
            pool, units = encoded.split([len(x), len(batch_x)])

            means, variances = posterior(units, pool[chosen], y[chosen], top_priorities > 0)  # (doses, units)
            mean = means.gather(0, batch_drawn[None])[0]
            variance = variances.gather(0, batch_drawn[None])[0]
            known = is_near.any(1)[batch_drawn]
            parts.append((mean, variance, known))

        mean, variance, known = map(torch.cat, zip(*parts, strict=True))
        return mean, variance, known

    def _uniform(self, batch: Batch, count: int) -> Tensor:
        return torch.rand(count, generator=self.generator).to(batch.dose)
