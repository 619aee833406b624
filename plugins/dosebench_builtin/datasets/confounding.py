"""The `confounding` strength of the paper's generators."""

import numpy as np

from dosebench import Dataset, Floats, option


class Confounded(Dataset):
    """A generator whose doses depend on the covariates through one number per unit, the driver."""

    class Options(Dataset.Options):
        confounding: float = option(1.0, "Strength of confounding: 0 is none, 1 the paper's", ge=0, le=100)

    def weaken(self, driver: Floats, rng: np.random.Generator) -> Floats:
        """Adjust the driver to the strength that the option `confounding` gives.

        Below 1, a unit's own driver is mixed with another unit's so that the variance stays the same: doses
        stay about as uneven, and only their link to x fades. Above 1, the driver is stretched about its mean.
        """
        strength = self.options.confounding
        if strength == 1:
            return driver

        centred = driver - driver.mean()
        # The permutation comes from a child stream, so that `rng` gives the same noise at every strength.
        [child] = rng.spawn(1)
        others = child.permutation(centred)
        weight_of_others = np.sqrt(max(0, 1 - strength**2))
        return driver.mean() + strength * centred + weight_of_others * others
