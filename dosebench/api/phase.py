"""A stretch of training."""

from dataclasses import KW_ONLY, dataclass

MAIN = "main"


@dataclass(frozen=True)
class Phase:
    """A further stretch of training, which starts from the best weights so far and ends on its own best.

    Parameters
    ----------
    name
        What `batch.training.phase` is meanwhile.
    lr, batch_size, patience, max_epochs
        Its own settings. None keeps the network's. The optimizer starts afresh.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.Phase("polish", lr=0.0005, max_epochs=20).name
    'polish'
    """

    name: str
    _: KW_ONLY
    lr: float | None = None
    batch_size: int | None = None
    patience: int | None = None
    max_epochs: int | None = None
