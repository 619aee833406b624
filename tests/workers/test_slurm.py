"""The manual's SLURM script, on loopback. `srun` and `hostname` are stand-ins, and everything else is real."""

import json
import os
import re
import shutil
import signal
import socket
import stat
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import distributed
import psutil
import pytest

from support import ROOT, SMALL, execute, wait_for, write
from workers.plugin_code import estimator_from_blocks

pytestmark = [pytest.mark.system, pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")]

PROGRAMS = {
    "srun": 'shift; exec "$@" --host 127.0.0.1',
    "hostname": "echo 127.0.0.1",
    "dask": f'exec "{sys.executable}" -m dask "$@"',
    "dosebench": f'exec "{sys.executable}" -m dosebench "$@"',
}


@pytest.fixture
def job():
    """Start the script, and yield it in the middle of its one fit, which ends when the file `go` exists."""
    [script] = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/clusters.md").read_text(), re.DOTALL)
    write("job.sh", script.replace("--suite paper", f"--plugin m.py --models mine --datasets {SMALL} --replicates 1"))
    fit = """
        open("busy", "w")
        for _ in range(1200):
            if not os.path.exists("go"):
                time.sleep(0.1)
    """
    estimator_from_blocks("m.py", fit)
    for name, line in PROGRAMS.items():
        write(f"bin/{name}", f"#!/bin/sh\n{line}").chmod(0o755)
    variables = {"PATH": f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}", "SLURM_CPUS_PER_TASK": "1"}
    with subprocess.Popen(["bash", "job.sh"], env=os.environ | variables, start_new_session=True) as process:
        try:
            wait_for(lambda: Path("busy").exists() or process.poll() is not None)
            assert process.poll() is None
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_the_job_runs_and_lets_in_nobody_without_its_key(job):
    [private] = Path().glob("dask-*")
    assert stat.S_IMODE(private.stat().st_mode) == 0o700
    address = json.loads((private / "scheduler").read_text())["address"]

    # A stranger may know the certificate, which the scheduler shows to all, and has a key of their own.
    execute(
        "openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=dask", "-keyout", "k", "-out", "c"
    )
    stranger = distributed.Security(tls_ca_file=str(private / "cert"), tls_client_cert="c", tls_client_key="k")
    for given, security in ((address, stranger), (address.replace("tls:", "tcp:"), None)):
        with pytest.raises(OSError):
            distributed.Client(given, security=security, timeout=1, set_as_default=False)

    # Each port that the job's own processes listen on either speaks TLS, or is a web server without pages.
    processes = psutil.Process(job.pid).children(recursive=True)
    ports = {one.laddr for process in processes for one in process.net_connections() if one.status == "LISTEN"}
    assert len(ports) >= 3
    assert {host for host, _ in ports} == {"127.0.0.1"}
    for host, port in ports:
        with socket.create_connection((host, port), timeout=0.3) as plain, suppress(TimeoutError):
            assert plain.recv(1) == b"", "Dask greets whoever connects without TLS."
        for page in ("health", "metrics", "info/main/workers.html"):
            with pytest.raises(OSError) as refusal:
                build_opener(ProxyHandler({})).open(f"http://{host}:{port}/{page}", timeout=10)
            assert not isinstance(refusal.value, HTTPError) or refusal.value.code == 404

    Path("go").touch()
    assert job.wait(60) == 0
    assert [fit["status"] for fit in json.loads(Path("paper.json").read_text())["fits"]] == ["ok"]
    assert not private.exists()
