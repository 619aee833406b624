"""Worker processes that are forked from a server which has imported the large libraries already.

Importing those takes seconds, and most tests that start a worker are about something else. The workers are real
processes of loky's executors. The tests that are marked `system` in `workers`, and all commands in a shell, start
theirs as usual.
"""

import multiprocessing
import os
import sys
from multiprocessing.context import ForkServerProcess
from multiprocessing.reduction import DupFd

LIBRARIES = ["torch", "sklearn.ensemble", "sklearn.linear_model"]
OURS = ["dosebench.benchmark.job", "dosebench.estimation.fit", "dosebench.registry.bundle", "dosebench_builtin.plugin"]
multiprocessing.set_forkserver_preload([*LIBRARIES, *OURS])


class Inherited:
    """A file descriptor, which becomes the new process's own as that starts."""

    def __init__(self, descriptor):
        self.descriptor = descriptor

    def __reduce__(self):
        return detach, (DupFd(self.descriptor),)


def detach(duplicate):
    return duplicate.detach()


class Forked(ForkServerProcess):
    """A forked worker that gets this moment's variables and standard error, not those of the server's start."""

    def __init__(self, env, **arguments):
        super().__init__(**arguments)
        self.variables = os.environ | env
        self.standard_error = Inherited(2)

    def run(self):
        os.dup2(self.standard_error, 2)
        os.close(self.standard_error)
        os.environ.clear()
        os.environ.update(self.variables)
        sys.dont_write_bytecode = "PYTHONDONTWRITEBYTECODE" in os.environ
        super().run()
