"""Standing workers, each in a network namespace of its own behind a slow link. It needs Linux, root and iproute2.

The namespaces have no names and no way out, and end with their processes. Not every kernel has netem, so a relay in
the master's namespace holds back all that goes to a worker. Run as a script, this file is that relay.
"""

import asyncio
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from measuring import COSIM

PORTS = range(5600, 5604)


class NoNamespacesError(Exception):
    """This user or system can't make them."""


class Links:
    """Worker N listens on 10.77.N.2, and the master reaches it through the relay at 127.0.1.N."""

    def __init__(self, stack: ExitStack, folder: Path, count: int, delay: float) -> None:
        from cosim.remote import make_keys

        if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
            raise NoNamespacesError
        self._stack, self._folder, self._numbers = stack, folder, range(1, count + 1)
        self._holders = [self._namespace() for _ in range(count + 1)]
        self.master = self._inside(0)
        """The words that run a command in the master's namespace."""
        self.addresses = [f"tcp://127.0.1.{number}:{PORTS[0]}" for number in self._numbers]
        self.options = ["--key", folder / "master.key"]
        self.options += (f"--worker-key={address}={folder / 'worker.pub'}" for address in self.addresses)
        for name in ("master", "worker"):
            make_keys(folder / name)
        self._ip(0, "link set lo up")
        for number in self._numbers:
            self._ip(0, f"link add to{number} type veth peer name wire netns {self._holders[number]}")
            for side, device, host in ((0, f"to{number}", 1), (number, "wire", 2)):
                self._ip(side, f"address add 10.77.{number}.{host}/24 dev {device}")
                self._ip(side, f"link set {device} up")
        _await_line(stack.enter_context(_running([*self.master, sys.executable, __file__, count, delay])), "Relaying")

    @contextmanager
    def workers(self, environment: dict[str, str]):
        keys = "--key", self._folder / "worker.key", "--allow-key", self._folder / "master.pub"
        with ExitStack() as stack:
            started = []
            for number in self._numbers:
                where = "--listen", f"tcp://10.77.{number}.2:{PORTS[0]}", "--ports", f"{PORTS[1]}-{PORTS[-1]}"
                words = [*self._inside(number), *COSIM, "worker", *where, *keys]
                started.append(stack.enter_context(_running(words, env=environment, cwd=self._folder)))
            for process in started:
                _await_line(process, "Listening")
            yield

    def _namespace(self) -> int:
        hold = "unshare", "--net", "sh", "-c", "echo made; exec cat"
        holder = self._stack.enter_context(subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        if not holder.stdout.readline():
            raise NoNamespacesError
        return holder.pid

    def _inside(self, number: int) -> tuple[str, ...]:
        return "nsenter", f"--target={self._holders[number]}", "--net"

    def _ip(self, number: int, words: str) -> None:
        subprocess.run([*self._inside(number), "ip", *words.split()], check=True)


@contextmanager
def _running(words, **options):
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(list(map(str, words)), **output, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def _await_line(process: subprocess.Popen, word: str) -> None:
    said = []
    for line in process.stdout:
        if word in line:
            return
        said.append(line)
    sys.exit(f"{' '.join(process.args)} failed:\n{''.join(said)}")


async def _carry(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, delay: float) -> None:
    """Each piece leaves `delay` after it came, however many are under way."""
    loop = asyncio.get_running_loop()
    with suppress(ConnectionError):
        while data := await reader.read(2**16):
            loop.call_later(delay, writer.write, data)
    loop.call_later(delay, writer.close)


async def _relay(count: int, delay: float) -> None:
    async def connect(from_master: asyncio.StreamReader, to_master: asyncio.StreamWriter) -> None:
        host, port = to_master.get_extra_info("sockname")
        from_worker, to_worker = await asyncio.open_connection(f"10.77.{host.rpartition('.')[2]}.2", port)
        await asyncio.gather(_carry(from_master, to_worker, delay), _carry(from_worker, to_master, 0))

    hosts = [f"127.0.1.{number}" for number in range(1, count + 1)]
    servers = [await asyncio.start_server(connect, hosts, port) for port in PORTS]
    print("Relaying", flush=True)
    await asyncio.gather(*(server.serve_forever() for server in servers))


if __name__ == "__main__":
    asyncio.run(_relay(int(sys.argv[1]), float(sys.argv[2])))
