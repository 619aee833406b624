"""Small networks with chosen hooks, trained on the probe."""

import numpy as np

from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.probe import probe
from dosebench.registry.building import assemble

DOSES = np.linspace(0, 1, 5)


def made(base, **members):
    """Make a plugin class named "made", with these attributes and methods."""
    return type("Made", (base,), {"name": "made", "__doc__": "A summary.", **members})


def trained(network=Host, *regularizers, treatments=1, **options):
    """Fit a network with regularizers to the probe, by default for at most 12 epochs. The options are the network's."""
    data = probe(treatments)
    options = {"max_epochs": 12} | options
    parts = [network(**options), *(cls() for cls in regularizers)]
    estimator = assemble(parts, 0, "cpu")
    estimator.fit(data.part("train"), data.part("validation"))
    return estimator


def curves(estimator):
    return estimator.predict(probe().rows.x, 0, DOSES)
