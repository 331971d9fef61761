"""Real launchers, and a one-node Slurm, on loopback only."""

import getpass
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from running import F2BP

BIN = Path(sys.executable).parent
MPIEXEC = shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.defpath}")
OPEN_MPIEXEC = shutil.which("mpiexec.openmpi")
OPEN_MPI_LIBRARY = {"MPI4PY_LIBMPI": "libmpi.so.40"}
ENVIRONMENT = {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}{os.pathsep}/usr/sbin",
    "HYDRA_IFACE": "lo",
    "UCX_TLS": "self,sm",
    "FI_TCP_IFACE": "lo",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
FirstJobId={job}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=localhost Default=YES
"""
SWEEP = "f2bp sweep kw4 --vary orbit.e=0:0.1:4 --tf 1h"
# The f2bp command, where one rank is killed in the middle of its work.
DYING = """
import os, sys, time
from f2bp.cli.main import main
from f2bp.parallel.mpi import environment, pool, rendezvous
rank = int(os.environ[environment.protocols()[0].rank])
if os.environ.get("NODES") == "two":  # Only a rank's silence then tells of its death.
    rendezvous.machine, rendezvous._HEARTBEAT, rendezvous._SILENCE = lambda: rank, 0.1, 1.5
victim = int(sys.argv.pop(1))
def call(function, task):
    os.kill(os.getpid(), 9) if rank == victim else time.sleep(1000)
pool._call_indexed = call
main()
"""


def dying_sweep(rank):
    Path("dying.py").write_text(DYING)
    return SWEEP.replace("f2bp", f"python dying.py {rank}")


def needs(present, what, required_by="F2BP_REQUIRE_LAUNCHERS"):
    present = present and importlib.util.find_spec("mpi4py")
    return pytest.mark.skipif(not present and required_by not in os.environ, reason=f"needs {what}")


class Node:
    """Where launchers run. They listen on every interface, so root gives them only loopback."""

    def __init__(self, stack):
        self._stack, self._enter = stack, []
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.env = ENVIRONMENT | {"TMPDIR": str(self.folder)}
        if self.can_isolate():
            # Without a second address, the resolver takes the machine to have no IPv4 at all.
            setup = "ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost"
            script = f"{setup} && echo up && exec cat"
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            holder = self.start("unshare", "--net", "--uts", "sh", "-c", script, **pipes)
            assert holder.stdout.readline() == "up\n"
            self._enter = ["nsenter", "--net", "--uts", "--target", str(holder.pid)]

    @staticmethod
    def can_isolate():
        probe = "unshare --net --uts ip link set lo up"
        return subprocess.run(probe, shell=True, capture_output=True).returncode == 0

    def start(self, *words, env=None, **options):
        line, env = [*self._enter, *map(str, words)], os.environ | self.env | (env or {})
        process = self._stack.enter_context(subprocess.Popen(line, env=env, text=True, **options))
        self._stack.callback(process.terminate)
        return process

    def run(self, *words, input="", **env):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.start(*words, env=env, **pipes)
        out, err = process.communicate(input, timeout=200)
        assert "Traceback" not in out + err, out + err
        return subprocess.CompletedProcess(words, process.returncode, out, err)

    def start_slurm(self):
        folder = self.folder
        conf, key, socket = folder / "slurm.conf", folder / "munge.key", folder / "munge.socket"
        # MPICH names its shared memory after the job, and a killed rank leaves it behind.
        job = 1 + int(time.time() * 100) % 60_000_000
        conf.write_text(SLURM_CONF.format(folder=folder, job=job, user=getpass.getuser()))
        key.touch(mode=0o600)
        key.write_bytes(os.urandom(128))
        self.env["SLURM_CONF"] = str(conf)
        log = self._stack.enter_context((folder / "log").open("w"))
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
        self.start("munged", "--foreground", "--force", f"--socket={socket}", *files, stderr=log)
        self.wait(socket.exists)
        self.start("slurmctld", "-D", "-c", stdout=log, stderr=log)
        self.start("slurmd", "-D", "-N", "localhost", stdout=log, stderr=log)
        self.wait(lambda: self.run("sinfo", "-h", "-o", "%t").stdout == "idle\n")

    def wait(self, is_ready):
        deadline = time.monotonic() + 200
        while not is_ready():
            assert time.monotonic() < deadline, (self.folder / "log").read_text()
            time.sleep(0.1)


@contextmanager
def one_node():
    with ExitStack() as stack:
        yield Node(stack)


needs_mpi = needs(MPIEXEC, "mpi4py and an mpiexec: make test-slow EXTRAS=dev", "F2BP_REQUIRE_MPI")


def on_two_ranks(*words, program=(F2BP,), launcher=MPIEXEC, **env):
    with one_node() as node:
        return node.run(launcher, "-n", "2", *program, *words, **env)
