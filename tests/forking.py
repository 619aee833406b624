"""Worker processes that are forked from a server which has imported the large libraries already.

Importing those takes seconds, and most tests that start a worker are about something else. The workers are real
processes, which import dosebench themselves. The tests of `workers` and all commands in a shell start theirs as usual.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing.reduction import DupFd
from types import SimpleNamespace

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["torch._dynamo", "sklearn.ensemble", "sklearn.linear_model", "pydantic.main"])


class Inherited:
    """A file descriptor, which becomes the new process's own as that starts."""

    def __init__(self, descriptor):
        self.descriptor = descriptor

    def __reduce__(self):
        return detach, (DupFd(self.descriptor),)


def detach(duplicate):
    return duplicate.detach()


def run_command(command, environment, directory, streams):
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(directory)
    code, *sys.argv[1:] = command[command.index("-c") + 1 :]
    exec(code, {})


class Forked:
    """As much of `subprocess.Popen` as a worker's process needs."""

    def __init__(self, command, stdin, stdout, env):
        (its_input, to_it), (from_it, its_output) = os.pipe(), os.pipe()
        streams = [Inherited(descriptor) for descriptor in (its_input, its_output, 2)]
        self.process = CONTEXT.Process(target=run_command, args=(command, env, os.getcwd(), streams))  # noqa: PTH109
        self.process.start()
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout = os.fdopen(to_it, "wb"), os.fdopen(from_it, "rb")
        self.pid, self.kill, self.wait = self.process.pid, self.process.kill, self.process.join

    def poll(self):
        return self.process.exitcode

    returncode = property(poll)


SUBPROCESS = SimpleNamespace(**vars(subprocess) | {"Popen": Forked})
