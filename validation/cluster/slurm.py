"""A real SLURM of two small nodes on loopback, in a temporary folder."""

import getpass
import os
import pty
import select
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.launch import environment

NODES = ("first", "second")

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=none
ReturnToService=2
NodeName=first NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=2
NodeName=second NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=2
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def wait_until(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)


def free_ports(count):
    with ExitStack() as held:
        return [held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


class Cluster:
    def __init__(self, folder):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self.variables = environment(SLURM_CONF=str(folder / "slurm.conf"), PATH=path, FI_TCP_IFACE="lo")

    def call(self, *command, cwd=None):
        command = [str(part) for part in command]
        return subprocess.run(command, env=self.variables, cwd=cwd, capture_output=True, text=True, timeout=900)

    def type_into(self, shell, text, cwd):
        """Starts the command `shell` on a terminal, types `text`, and waits for it to end."""
        outer, inner = pty.openpty()
        terminal = dict.fromkeys(("stdin", "stdout", "stderr"), inner)
        with subprocess.Popen(shell, env=self.variables, cwd=cwd, **terminal) as process:
            try:
                assert select.select([outer], [], [], 60)[0], "the shell gave no prompt"
                os.write(outer, f"{text}; exit\n".encode())
                process.wait(300)
            finally:
                process.kill()
                os.close(inner)
                os.close(outer)

    @contextmanager
    def daemon(self, *command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=self.variables, **quiet) as process:
            try:
                yield
            finally:
                process.terminate()

    def wait_for_empty_queue(self, seconds=900):
        wait_until(lambda: not self.call("squeue", "--noheader").stdout.strip(), "the jobs to end", seconds)


@contextmanager
def running_cluster():
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, ExitStack() as daemons:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(1024))
        (folder / "munge.key").chmod(0o600)
        host, user = socket.gethostname().split(".")[0], getpass.getuser()
        settings = CONFIGURATION.format(host=host, user=user, folder=folder, ports=free_ports(3))
        (folder / "slurm.conf").write_text(settings)
        cluster = Cluster(folder)
        files = [f"--{part}-file={folder}/munge.{part}" for part in ("key", "pid", "log", "seed")]
        daemons.enter_context(cluster.daemon("munged", "-F", "-f", f"--socket={folder}/munge.socket", *files))
        wait_until((folder / "munge.socket").exists, "munged")
        daemons.enter_context(cluster.daemon("slurmctld", "-D"))
        for node in NODES:
            daemons.enter_context(cluster.daemon("slurmd", "-D", "-N", node))
        wait_until(lambda: cluster.call("sinfo", "-hN", "-o", "%t").stdout.split() == ["idle"] * 2, "idle nodes")
        try:
            yield cluster
        finally:
            cluster.call("scancel", f"--user={user}")
            cluster.wait_for_empty_queue(60)
