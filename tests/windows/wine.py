"""Windows processes, started and watched from Linux. `run` explains what they need."""

import os
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import psutil

BASE = Path(os.environ["CRSIM_WINE"])
CHECKOUT = Path(__file__).parents[2]
DRIVE_C = BASE / "prefix/drive_c"
WINE = "/usr/lib/wine/wine64"
SERVER = "/usr/lib/wine/wineserver"


def windows_path(path):
    """Wine shows the whole of Linux's file system as the drive Z."""
    if path.is_relative_to(DRIVE_C):
        return "C:\\" + str(path.relative_to(DRIVE_C)).replace("/", "\\")
    return "Z:" + str(path).replace("/", "\\")


PYTHON = windows_path(BASE / "python/python.exe")
ENVIRONMENT = {
    "PATH": "/usr/bin:/bin",
    "HOME": str(BASE / "home"),
    "LANG": "C.UTF-8",
    "WINEPREFIX": str(DRIVE_C.parent),
    "WINEDEBUG": "-all",
    "WINEPATH": windows_path(BASE / "python/Library/bin"),
    # With Wine's own ucrtbase, importing NumPy crashes. Python from conda-forge brings Microsoft's.
    "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
    "MPLBACKEND": "agg",  # there is no screen
    "PYTHONFAULTHANDLER": "1",  # so that a crash says where it was
}


def start_wine():
    """Start Wine's services, which then run until `run` ends."""
    quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    Path(ENVIRONMENT["HOME"]).mkdir(exist_ok=True)
    if not (DRIVE_C.parent / "system.reg").exists():
        subprocess.run([WINE, "wineboot", "-i"], env=ENVIRONMENT, check=True, **quiet)
        subprocess.run([WINE, "winecfg", "-v", "win10"], env=ENVIRONMENT, check=True, **quiet)
        # The server saves the registry as it exits. If it were killed first, WINDIR would be lost.
        subprocess.run([SERVER, "-w"], env=ENVIRONMENT, check=True, **quiet)
    subprocess.run([SERVER, "-p"], env=ENVIRONMENT, **quiet)  # fails if one is running already
    subprocess.run([WINE, "cmd", "/c", "exit"], env=ENVIRONMENT, check=True, **quiet)


def copy_checkout(folder):
    """The files that git knows, as they are now."""
    listed = subprocess.check_output(
        ["git", "ls-files", "-z", "-co", "--exclude-standard"], cwd=CHECKOUT
    )
    for name in os.fsdecode(listed).split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)


class Windows(subprocess.Popen):
    """A Windows program in the current folder. `out` and `err` are what it has printed so far.

    Nobody reads the stream that `closed` names.
    """

    def __init__(self, *arguments, program=PYTHON, env=None, closed=None):
        super().__init__(
            [WINE, str(program), *map(str, arguments)],
            env=ENVIRONMENT | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        self._lines = {"stdout": [], "stderr": []}
        self._readers = []
        for name, lines in self._lines.items():
            pipe = getattr(self, name)
            if name == closed:
                pipe.close()
                continue
            reader = threading.Thread(target=_read, args=(pipe, lines), daemon=True)
            reader.start()
            self._readers.append(reader)

    @property
    def out(self):
        return self._printed("stdout")

    @property
    def err(self):
        return self._printed("stderr")

    def _printed(self, name):
        return b"".join(self._lines[name]).decode().replace("\r\n", "\n")

    def ctrl_c(self):
        """Wine turns this signal into a console's Ctrl-C event, for this process alone."""
        self.send_signal(signal.SIGINT)

    def finish(self, code=0, seconds=600):
        """Wait for the end, and require this exit code and no crash."""
        assert not self.ends_in_a_crash(seconds), self.out + self.err
        assert self.returncode == code, self.out + self.err
        return self

    def ends_in_a_crash(self, seconds=600):
        """Wait for the end. Wine gives a crashed program the exit code 0, but says what it saw."""
        self.wait(seconds)
        for reader in self._readers:
            reader.join(1)  # a service that Wine started meanwhile may hold the pipe open
        return "wine: Unhandled" in self.err

    def __exit__(self, *error):
        self.kill()
        self.wait()


def _read(pipe, lines):
    for line in pipe:
        lines.append(line)


def crsim_on_windows(*arguments, **options):
    return Windows("-m", "crsim", *arguments, **options)


def running(word):
    """The Windows processes with this word in their command. Linux sees each as one of its own."""
    found = []
    for process in psutil.process_iter(["cmdline"]):
        command = " ".join(process.info["cmdline"] or [])
        if ".exe" in command and word in command:
            found.append(process)
    return found
