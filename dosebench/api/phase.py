"""A stretch of training."""

from dataclasses import KW_ONLY, dataclass

MAIN = "main"


@dataclass(frozen=True)
class Phase:
    """Starts from the best weights so far with a new optimizer, and ends on its own best. None keeps the network's."""

    name: str
    _: KW_ONLY
    lr: float | None = None
    batch_size: int | None = None
    patience: int | None = None
    max_epochs: int | None = None
