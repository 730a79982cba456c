"""Traffic that can tell whether it arrived whole: hashed TCP and numbered UDP."""
import concurrent.futures
import dataclasses
import functools
import hashlib
import random
import socket
import struct
import threading
import time

from .namespace import family_of
from .waiting import PATIENCE

NOISE = random.Random(9305).randbytes(262_139)


def in_background(function):
    """A Future for the function's result. Its thread does not keep a failed test run alive."""
    future = concurrent.futures.Future()

    def work():
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def blocks(size):
    """`size` octets in which no block repeats."""
    for offset in range(0, size, len(NOISE) + 8):
        yield (offset.to_bytes(8, "big") + NOISE)[:size - offset]


@functools.lru_cache
def digest_of(size):
    digest = hashlib.sha256()
    for block in blocks(size):
        digest.update(block)
    return digest.hexdigest()


class Transfer:
    """A TCP transfer, under way in the background, to `address` in the namespace `receiver`.

    `options` are setsockopt() arguments for the sending socket, `via` is the address to connect to where NAT
    makes it differ, and the transfer stays at `hold_at` octets until release() or finish().
    """

    def __init__(self, sender, receiver, address, size, source=None, options=(), via=None, hold_at=None):
        self.size = size
        self.received = 0
        self.hold_at = size if hold_at is None else hold_at
        self.released = threading.Event()
        self.client = sender.socket(family_of(via or address), socket.SOCK_STREAM)
        for option in options:
            self.client.setsockopt(*option)
        if source:
            self.client.bind((source, 0))
        with receiver.socket(family_of(address), socket.SOCK_STREAM) as listener:
            listener.bind((address, 0))
            listener.listen()
            self.client.connect((via or address, listener.getsockname()[1]))
            self.server = listener.accept()[0]
        for end in (self.client, self.server):
            end.settimeout(2 * PATIENCE)
        self.began = time.monotonic()
        self.sending, self.receiving = in_background(self.send), in_background(self.receive)

    def send(self):
        sent = 0
        for block in blocks(self.size):
            if sent >= self.hold_at:
                self.released.wait(4 * PATIENCE)
            self.client.sendall(block)
            sent += len(block)
        self.client.shutdown(socket.SHUT_WR)

    def receive(self):
        digest, buffer = hashlib.sha256(), memoryview(bytearray(1 << 20))
        while length := self.server.recv_into(buffer):
            digest.update(buffer[:length])
            self.received += length
        self.seconds = time.monotonic() - self.began
        return digest.hexdigest()

    def release(self):
        self.released.set()

    def finish(self):
        """Waits for the end, and insists on the length and the hash."""
        self.release()
        with self.client, self.server:
            try:
                digest = self.receiving.result()
                self.sending.result()
            except OSError as error:
                raise AssertionError(f"TCP stopped at {self.received} of {self.size}: {error!r}") from None
        assert self.received == self.size
        assert digest == digest_of(self.size), "the data arrived damaged"
        return self


def transfer(*arguments, **options):
    """A whole Transfer."""
    return Transfer(*arguments, **options).finish()


@dataclasses.dataclass
class Tally:
    sent: int = 0
    received: int = 0
    duplicated: int = 0
    reordered: int = 0
    damaged: int = 0

    @property
    def lost(self):
        return self.sent - self.received

    @property
    def flawless(self):
        return self.sent > 0 and not (self.lost or self.duplicated or self.reordered or self.damaged)


class Stream:
    """Numbered UDP, under way in the background, to `address` in the namespace `receiver`.

    It ends after `count` packets or at finish(). At most `rate` packets leave a second, and at most `window`
    are in flight, so that a slow machine does not overflow a queue; a lost packet holds the window up only
    briefly. Order is judged within each of the `flows`. `tally` is live.
    """

    HEADER = struct.Struct("!II")

    def __init__(self, sender, receiver, address, rate=1000, count=None, flows=1, size=200, window=128,
                 source=None):
        self.rate, self.count, self.size, self.window = rate, count, size, window
        self.tally = Tally()
        self.newest = -1
        self.stopping, self.closing = threading.Event(), threading.Event()
        self.sink = receiver.udp(address)
        self.sink.settimeout(0.05)
        self.destination = self.sink.getsockname()[:2]
        self.sources = [sender.udp(source or ("::" if ":" in address else "0.0.0.0")) for _ in range(flows)]
        self.sending, self.receiving = in_background(self.send), in_background(self.receive)

    def packet(self, number):
        start = number % 65_521
        return self.HEADER.pack(number % len(self.sources), number) + NOISE[start:start + self.size - 8]

    def send(self):
        due = time.monotonic()
        for number in range(self.count or 10_000_000):
            if number % 16 == 0:
                give_up = time.monotonic() + 0.5
                while number - self.newest > self.window and time.monotonic() < give_up:
                    time.sleep(0.001)
            due = max(due + 1 / self.rate, time.monotonic() - 0.01)
            if (ahead := due - time.monotonic()) > 0.002:
                time.sleep(ahead)
            if self.stopping.is_set():
                break
            self.tally.sent += 1
            try:
                self.sources[number % len(self.sources)].sendto(self.packet(number), self.destination)
            except OSError:  # no route just now: the packet counts as lost
                if self.sink.fileno() < 0:
                    break

    def receive(self):
        seen, highest = set(), {}
        while not self.closing.is_set():
            try:
                data = self.sink.recv(65_536)
            except TimeoutError:
                continue
            flow, number = self.HEADER.unpack_from(data.ljust(8))
            if data != self.packet(number):
                self.tally.damaged += 1
            elif number in seen:
                self.tally.duplicated += 1
            else:
                seen.add(number)
                self.tally.reordered += number < highest.get(flow, -1)
                highest[flow] = max(number, highest.get(flow, -1))
                self.newest = max(self.newest, number)
                self.tally.received += 1

    def finish(self, linger=5.0):
        """The Tally, once all has arrived or `linger` seconds after the last packet left."""
        if self.count is None:
            self.stopping.set()
        self.sending.result()
        deadline = time.monotonic() + linger
        while self.tally.lost and time.monotonic() < deadline:
            time.sleep(0.005)
        self.closing.set()
        self.receiving.result()
        for opened in (self.sink, *self.sources):
            opened.close()
        return self.tally
