"""The `confounding` strength of the paper's generators."""

import numpy as np

from dosebench import Dataset, Floats, option


class Confounded(Dataset):
    """A generator whose doses depend on the covariates through one number per unit, the driver."""

    class Options(Dataset.Options):
        confounding: float = option(1.0, "Strength of confounding: 0 is none, 1 the paper's", ge=0, le=100)

    def weaken(self, driver: Floats, rng: np.random.Generator) -> Floats:
        """The driver at the strength c.

        Below 1, a unit's own driver is mixed with another unit's so that the variance stays the same: doses
        stay about as uneven, and only their link to x fades. Above 1, the driver is stretched about its mean.
        """
        strength = self.options.confounding
        if strength == 1:
            return driver
        centred = driver - driver.mean()
        others = rng.spawn(1)[0].permutation(centred)  # a child stream: every strength meets the same noise
        return driver.mean() + strength * centred + np.sqrt(max(0, 1 - strength**2)) * others
