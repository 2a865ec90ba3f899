"""Hosts made of Linux namespaces, each with its own address, name, processes, /tmp and home."""

import os
import secrets
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
from support import wait_for

CHECKOUT = Path(__file__).resolve().parents[2]
HOME = Path("/tmp/home")
NAMES = ("head", "one", "two", "laptop", "three")

# The host's disk is put together under /mnt, since it will cover the folders that it is made from.
_BOOT = """
name=$1 disk=$2 home=$3; shift 3
hostname "$name"
mount --bind "$disk/hosts" /etc/hosts
mount --bind "$disk/resolv.conf" /etc/resolv.conf
mount --bind "$disk" /mnt
mount --bind "$home" /mnt/home
for folder; do mkdir -p "/mnt${folder#/tmp}"; mount --bind "$folder" "/mnt${folder#/tmp}"; done
mount --rbind /mnt /tmp
mount -t tmpfs none /dev/shm
mount -t tmpfs none /run
touch /tmp/booted
while :; do sleep 1000 & wait; done
"""


def address(name):
    return f"10.88.0.{NAMES.index(name) + 1}"


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


class Network:
    def __init__(self, folder):
        assert os.getpid() == 1, "start these checks with tests/hosts/run"
        self.folder, self.hosts, self.token = folder, [], secrets.token_hex(32)
        ip("link add name switch up type bridge")

    def boot(self, name, **options):
        self.hosts.append(Host(self, name, **options))
        return self.hosts[-1]

    def close(self):
        for host in self.hosts:
            host.power_off()
        ip("link del switch")


class Host:
    """With `bare`, the bin folder of another Python, it has no crsim. A `home` can be shared."""

    def __init__(self, network, name, *, bare=None, home=None):
        self.name, self.address = name, address(name)
        self.disk = network.folder / f"{name}-{len(network.hosts)}"
        self.home = home or self.disk / "home"
        for folder in (self.disk / "home", self.home):
            folder.mkdir(parents=True, exist_ok=True)
        # With this file, a head does not probe cloud metadata addresses.
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")
        (self.disk / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        # As on Debian, a host's own name stands for a loopback address.
        names = (f"{'127.0.1.1' if each == name else address(each)} {each}\n" for each in NAMES)
        (self.disk / "hosts").write_text("127.0.0.1 localhost\n" + "".join(names))

        # The hosts share the compiled engine, which saves a minute on each.
        cache = Path(os.environ.get("CRSIM_CACHE_DIR") or f"{os.environ['XDG_CACHE_HOME']}/crsim")
        cache.mkdir(parents=True, exist_ok=True)
        self.environment = {
            "PATH": f"{bare or Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": str(HOME),
            "LANG": "C.UTF-8",
            "COLUMNS": "200",
            "CRSIM_CACHE_DIR": str(cache),
            "RAY_AUTH_TOKEN": network.token,
            "RAY_worker_niceness": "0",  # as in the recipes
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
        }
        if not bare:  # the installed crsim may be another checkout
            self.environment["PYTHONPATH"] = str(CHECKOUT)
        needed = [sys.base_prefix, CHECKOUT, sys.prefix, cache, *([bare.parent] if bare else [])]
        covered = [folder for folder in map(Path, needed) if folder.is_relative_to("/tmp")]
        unshare = "unshare --net --mount --uts --ipc --pid --fork --kill-child --mount-proc"
        boot = ["bash", "-ec", _BOOT, "boot", name, self.disk, self.home, *covered]
        with (self.disk / "boot.log").open("w") as boot_log:
            self._machine = subprocess.Popen([*unshare.split(), *boot], stderr=boot_log)
        wait_for((self.disk / "booted").exists, 20)
        [self._init] = psutil.Process(self._machine.pid).children()

        # A host that boots again keeps its hardware address, which the others remember.
        card = f"eth0 address 02:00:00:00:00:0{NAMES.index(name) + 1} netns {self._init.pid}"
        ip(f"link add name to-{name} type veth peer name {card}")
        ip(f"link set to-{name} master switch up")
        self.run(f"ip link set lo up; ip addr add {self.address}/24 dev eth0; ip link set eth0 up")
        if bare:
            self.run(f"mount -t tmpfs none {shlex.quote(str(CHECKOUT / 'crsim'))}")

    def start(self, command, **variables):
        """Start a shell command in the home folder. Its output and its errors share one file."""
        enter = [
            "nsenter",
            f"--target={self._init.pid}",
            *["--net", "--mount", "--uts", "--ipc", "--pid"],
        ]
        return Command(
            [*enter, "bash", "-ec", f"cd; {command}"],
            self.environment | variables,
            log=self.disk / f"{secrets.token_hex(4)}.log",
        )

    def run(self, command, **variables):
        started = self.start(command, **variables)
        assert started.finish() == 0, started.output
        return started.output

    def daemons(self):
        """The processes that commands have left running on this host."""
        return [each for each in self._init.children(recursive=True) if each.name() != "sleep"]

    def kill_daemons(self):
        for process in self.daemons():
            with suppress(psutil.NoSuchProcess):
                process.kill()

    def freeze(self):
        for process in self.daemons():
            with suppress(psutil.NoSuchProcess):
                process.suspend()

    def set_link(self, state):
        ip(f"link set to-{self.name} {state}")
        self.run("ip neighbour flush all")  # or the host would remember the others as unreachable

    def power_off(self):
        """The link goes first, so that the others hear nothing of it."""
        if self._machine.poll() is None:
            ip(f"link del to-{self.name}")
            self._init.kill()
            self._machine.wait()


class Command(subprocess.Popen):
    def __init__(self, arguments, environment, *, log):
        self._log = log
        with log.open("w") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            super().__init__(arguments, env=environment, start_new_session=True, **streams)

    @property
    def output(self):
        return self._log.read_text()

    def finish(self, seconds=300):
        try:
            return self.wait(seconds)
        finally:
            print(self.output)  # pytest shows it if the check fails

    def terminate(self):
        """Signal the command, and not the nsenter in front of it."""
        [command] = psutil.Process(self.pid).children()
        command.send_signal(signal.SIGTERM)
