import pytest

import dosebench


@pytest.fixture(scope="session")
def rich_results():
    """A real run with a sweep, all three assignment modes, a diagnostic and a failure."""
    return dosebench.run(
        models="gps,vcnet[max_epochs=10]+hsic[gamma=[0,1,100]],vcnet[lr=1e6]",
        datasets="synthetic[n=100,assignment=[confounded,shuffled,uniform]]",
        metrics="sqrt_mise,error_gap",
        replicates=2,
        jobs=1,
        store=None,
        debug=True,
    )
