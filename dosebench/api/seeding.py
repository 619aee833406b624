"""Initial weights that depend on a seed alone."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

# The names of torch's functions that draw random numbers.
_DRAWS = re.compile(
    r"rand(n|int|perm)?(_like)?|random_|\w*(uniform|normal|bernoulli|multinomial|poisson|exponential|cauchy)_?"
)


class _DrawsFrom(TorchFunctionMode):
    """Hands a generator to each random function that was given none. A mode holds for its own thread alone."""

    def __init__(self, generator: torch.Generator) -> None:
        super().__init__()
        self.generator = generator

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        kwargs = kwargs or {}
        is_random = _DRAWS.fullmatch(getattr(func, "__name__", ""))
        if not is_random or kwargs.get("generator") is not None:
            return func(*args, **kwargs)

        try:
            return func(*args, **kwargs | {"generator": self.generator})
        except (TypeError, RuntimeError):
            # It takes no generator, or none on the CPU. So the global generator draws from our generator's state.
            torch.set_rng_state(self.generator.get_state())
            drawn = func(*args, **kwargs)
            self.generator.set_state(torch.get_rng_state())
            return drawn


@contextmanager
def seeded_torch(seed: int) -> Iterator[torch.Generator]:
    """Create layers as after `torch.manual_seed`, but from a generator that no other thread draws from.

    dosebench already does so around the `build` of a network or a regularizer.

    Parameters
    ----------
    seed
        The seed, such as an estimator's own.

    Returns
    -------
    torch.Generator
        In a `with` statement, the CPU generator that is drawn from, for later draws.

    Examples
    --------
    >>> import dosebench, torch
    >>> def weights():
    ...     with dosebench.seeded_torch(3):
    ...         return torch.nn.Linear(4, 2).weight
    >>> torch.equal(weights(), weights())
    True
    """
    generator = torch.Generator().manual_seed(seed)
    with _DrawsFrom(generator):
        yield generator
