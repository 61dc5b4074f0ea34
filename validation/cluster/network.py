"""Hosts on one machine: network namespaces that a bridge joins, with no route to anything else."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from signal import SIGKILL

from tests.launch import environment

# A host's name is its address, so that nothing is looked up.
HOSTS = ("192.0.2.1", "192.0.2.2")
PREFIX = f"hpcusp-{os.getpid()}-"
# Stands in for ssh. Each host has its own name and its own /dev/shm.
LOGIN = f"""#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec {PREFIX}$host unshare --uts --mount --ipc \\
    bash -c "hostname $host && mount -t tmpfs tmpfs /dev/shm && exec $*"
"""


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


def processes(host):
    return [int(number) for number in ip("netns", "pids", PREFIX + host).split()]


def kill(host, program=""):
    """Kills the host's processes whose command begins with `program`, and counts them."""
    killed = 0
    for number in processes(host):
        with suppress(FileNotFoundError, ProcessLookupError):
            if Path(f"/proc/{number}/cmdline").read_text().startswith(program):
                os.kill(number, SIGKILL)
                killed += 1
    return killed


def bytes_sent(host):
    return int(ip("netns", "exec", PREFIX + host, "cat", "/sys/class/net/eth0/statistics/tx_bytes"))


class Network:
    def __init__(self, folder):
        self.login = folder / "login"
        self.login.write_text(LOGIN)
        self.login.chmod(0o755)

    def start(self, hosts, ranks, *arguments):
        """hpcusp on `ranks` ranks, which are spread evenly over `hosts` and launched from the first."""
        launcher = [Path(sys.executable).with_name("mpiexec"), "-launcher", "ssh", "-launcher-exec", self.login]
        layout = ["-iface", "eth0", "-hosts", ",".join(hosts), "-ppn", ranks // len(hosts), "-n", ranks]
        command = shlex.join(map(str, [*launcher, *layout, sys.executable, "-m", "hpcusp", *arguments]))
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([self.login, hosts[0], command], env=environment(), text=True, **pipes)

    def run(self, hosts, ranks, *arguments):
        process = self.start(hosts, ranks, *arguments)
        log = process.communicate(timeout=900)[0]
        assert process.returncode == 0, log
        return log


@contextmanager
def _namespace(name):
    ip("netns", "add", PREFIX + name)
    try:
        yield ("-netns", PREFIX + name)
    finally:
        kill(name)
        ip("netns", "delete", PREFIX + name)


@contextmanager
def running_network(folder):
    assert os.geteuid() == 0, "only root can make network namespaces"
    with ExitStack() as made:
        switch = made.enter_context(_namespace("switch"))
        ip(*switch, "link", "add", "name", "bridge0", "up", "type", "bridge")
        for number, host in enumerate(HOSTS):
            inside, port = made.enter_context(_namespace(host)), f"port{number}"
            ip(*switch, "link", "add", port, "type", "veth", "peer", "name", "eth0", "netns", PREFIX + host)
            ip(*switch, "link", "set", port, "master", "bridge0", "up")
            ip(*inside, "address", "add", f"{host}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip(*inside, "link", "set", device, "up")
        yield Network(folder)
