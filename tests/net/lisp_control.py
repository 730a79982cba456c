"""Control messages, built and read from the figures of RFC 9301 and RFC 8060, not by the code under test."""
import hmac
import ipaddress
import itertools
import socket
import struct
from collections import namedtuple
from types import SimpleNamespace

from harness import wait_until
from harness.daemon import nonzero

IID = 100
REQUEST, REPLY, REGISTER, NOTIFY, NOTIFY_ACK, ENCAPSULATED = 1, 2, 3, 4, 5, 8
PROBE, SMR, SMR_INVOKED = 1 << 25, 1 << 24, 1 << 22  # of a Map-Request
PROBE_REPLY = 1 << 27
PROXY, WANT_NOTIFY = 1 << 27, 1 << 8  # of a Map-Register
NATIVELY_FORWARD, SEND_MAP_REQUEST, DROP = 1, 2, 3
GPE_AND_LISP = 0x81
HASHES = {1: "sha1", 2: "sha256"}
nonces = itertools.count(1)

Locator = namedtuple("Locator", "address priority weight flags planes", defaults=(1, 100, 1, None))
Record = namedtuple("Record", "eid locators ttl iid action version authoritative",
                    defaults=((), 10, IID, 0, 0, True))


def is_mac(text):
    return len(text) == 17 and text[2::3] == ":::::"


def afi(text):
    if is_mac(text):
        return b"\x00\x06" + bytes.fromhex(text.replace(":", ""))
    address = ipaddress.ip_address(text)
    return struct.pack("!H", 1 if address.version == 4 else 2) + address.packed


def lcaf(kind, word, inner):
    return struct.pack("!HHBBHI", 16387, 0, kind, 0, 4 + len(inner), word) + inner


def eid_field(eid, iid):
    """The mask length, and the address in its Instance ID LCAF."""
    address, _, length = eid.partition("/")
    bare = afi(address)
    return int(length or 8 * (len(bare) - 2)), lcaf(2, iid, bare) if iid else bare


def record_bytes(record):
    if isinstance(record, bytes):
        return record
    length, eid = eid_field(record.eid, record.iid)
    data = struct.pack("!IBBHH", record.ttl, len(record.locators), length,
                       record.action << 13 | record.authoritative << 12, record.version) + eid
    for locator in record.locators:
        locator = Locator(locator) if isinstance(locator, str) else locator
        data += struct.pack("!BBBBH", locator.priority, locator.weight, 255, 0, locator.flags)
        address = afi(locator.address)
        data += address if locator.planes is None else lcaf(16, locator.planes, address)
    return data


def request(eid, itr, nonce, flags=0, source=None, iid=IID):
    length, field = eid_field(eid, iid)
    source_field = eid_field(source, iid)[1] if source else bytes(2)
    return (struct.pack("!IQ", REQUEST << 28 | flags | 1, nonce) + source_field + afi(itr)
            + struct.pack("!H", length) + field)


def reply(nonce, *records, flags=0):
    head = struct.pack("!IQ", REPLY << 28 | flags | len(records), nonce)
    return head + b"".join(map(record_bytes, records))


def signed(data, key):
    """The message with its authentication data worked out afresh."""
    algorithm, length = struct.unpack_from("!BH", data, 13)
    digest = hmac.digest(key.encode(), data[:16] + bytes(length) + data[16 + length:], HASHES[algorithm])
    return data[:16] + digest[:length] + data[16 + length:]


def register(key, *records, nonce=None, flags=PROXY | WANT_NOTIFY, algorithm=2, length=32, kind=REGISTER):
    nonce = next(nonces) if nonce is None else nonce
    head = struct.pack("!IQBBH", kind << 28 | flags | len(records), nonce, 0, algorithm, length)
    return signed(head + bytes(length) + b"".join(map(record_bytes, records)), key)


def checksum(data):
    return 0xFFFF - int.from_bytes(data + bytes(len(data) % 2), "big") % 0xFFFF


def ipv4_udp(source, destination, payload, ports=(20_000, 20_000)):
    addresses = socket.inet_aton(source) + socket.inet_aton(destination)
    udp = struct.pack("!HHH", *ports, 8 + len(payload))
    udp += struct.pack("!H", checksum(addresses + struct.pack("!HH", 17, 8 + len(payload)) + udp + payload))
    head = struct.pack("!HHIBB", 0x4500, 28 + len(payload), 0, 64, 17)
    return head + struct.pack("!H", checksum(head + addresses)) + addresses + udp + payload


def encapsulated(message, port=4342):
    return b"\x80\0\0\0" + ipv4_udp("192.0.2.200", "192.0.2.201", message, (port, 4342))


class Reader:
    def __init__(self, data):
        self.rest = data

    def take(self, layout):
        values = struct.unpack_from("!" + layout, self.rest)
        self.rest = self.rest[struct.calcsize("!" + layout):]
        return values if len(values) > 1 else values[0]

    def address(self):
        """The address as text, and the word of the LCAF around it, if any."""
        family = self.take("H")
        if family == 16387:
            _, _, _, length, word = self.take("HBBHI")
            inner = Reader(self.take(f"{length - 4}s"))
            address = inner.address()[0]
            assert inner.rest == b""
            return address, word
        if family in (6, 16389):
            return self.take("6s").hex(":"), None
        return family and str(ipaddress.ip_address(self.take({1: "4s", 2: "16s"}[family]))) or None, None

    def eid(self, length):
        address, iid = self.address()
        return address if is_mac(address) else f"{address}/{length}", iid or 0

    def record(self):
        ttl, count, length, flags, version = self.take("IBBHH")
        eid, iid = self.eid(length)
        locators = []
        for _ in range(count):
            priority, weight, _, _, locator_flags = self.take("BBBBH")
            address, planes = self.address()
            locators.append(Locator(address, priority, weight, locator_flags, planes))
        return Record(eid, locators, ttl, iid, flags >> 13, version, bool(flags >> 12 & 1))


def parse(data):
    """An encapsulated message reads as the one inside it, with `wrapped` set."""
    if data[0] >> 4 == ENCAPSULATED:
        inner = parse(data[4 + (20 if data[4] >> 4 == 4 else 40) + 8:])
        inner.wrapped, inner.data = True, data
        return inner
    reader = Reader(data)
    word, nonce = reader.take("IQ")
    message = SimpleNamespace(kind=word >> 28, flags=word & 0x0FFFFF00, nonce=nonce, wrapped=False, data=data)
    if message.kind == REQUEST:
        message.source = reader.address()[0]
        message.itr_rlocs = [reader.address()[0] for _ in range((word >> 8 & 31) + 1)]
        assert word & 0xFF == 1, "RFC 9301 5.2: a sender sends one record"
        message.eid, message.iid = reader.eid(reader.take("H"))
        return message
    if message.kind != REPLY:
        _, message.algorithm, length = reader.take("BBH")
        message.digest = reader.take(f"{length}s")
    message.records = [reader.record() for _ in range(word & 0xFF)]
    has_xtr_id = message.kind == NOTIFY and word & 1 << 27
    assert len(reader.rest) == (24 if has_xtr_id else 0)
    return message


class Router:
    """Another LISP router, played by the test on ports 4342 and 4341 of one address."""

    def __init__(self, namespace, address, peer):
        self.address, self.peer = address, peer
        self.control, self.data = namespace.udp(address, 4342), namespace.udp(address, 4341)

    def send(self, message, to=None):
        self.control.sendto(message, (to or self.peer, 4342))

    def receive(self, kind, **fields):
        """The next message of this kind with these fields. Others are discarded."""
        for _ in range(10_000):
            data, sender = self.control.recvfrom(65_536)
            message = parse(data)
            message.sender = sender[:2]
            if message.kind == kind and all(getattr(message, name) == fields[name] for name in fields):
                return message
        raise AssertionError(f"no message of type {kind} with {fields}")

    def pending(self):
        """Every control message that is waiting."""
        return [parse(data) for data in drain(self.control)]

    def register(self, key, *records, **options):
        message = register(key, *records, **options)
        self.send(message)
        return self.receive(NOTIFY, nonce=parse(message).nonce)

    def ask(self, eid, **options):
        nonce = next(nonces)
        self.send(encapsulated(request(eid, self.address, nonce, **options)))
        return nonce

    def resolve(self, eid, **options):
        return self.receive(REPLY, nonce=self.ask(eid, **options)).records

    def answer(self, eid, *records):
        asked = self.receive(REQUEST, eid=eid, wrapped=True)
        self.send(reply(asked.nonce, *records))
        return asked

    def tunnel(self, header, packet):
        self.data.sendto(header + packet, (self.peer, 4341))

    def delivered(self, payload, size=8):
        """The LISP header, or more, of the next data packet that ends with the payload."""
        for _ in range(10_000):
            data = self.data.recv(65_536)
            if data.endswith(payload):
                return data[:size]
        raise AssertionError(f"{payload} did not come")


def drain(opened):
    timeout, waiting = opened.gettimeout(), []
    opened.settimeout(0)
    try:
        while True:
            waiting.append(opened.recv(65_536))
    except BlockingIOError:
        return waiting
    finally:
        opened.settimeout(timeout)


def data_header(flags=0x08, field=0, iid=IID, status=0):
    """RFC 9300 5.1. `field` is the 24 bits after the flags, whose last octet is Next Protocol if P is set."""
    return struct.pack("!II", flags << 24 | field, iid << 8 | status)


def mappings(daemon, kind, **fields):
    return [row for row in daemon.show("mappings")
            if row["kind"] == kind and all(row[name] == value for name, value in fields.items())]


def wait_registered(daemon):
    wait_until(lambda: {row["state"] for row in mappings(daemon, "registration")} == {"registered"},
               lambda: f"registration: {daemon.show('mappings')}")


def counters(daemon, group):
    return daemon.show()["control"][group]


def assert_refused(daemon, router, message, reason):
    """Sends the message, and insists that it is counted once, for this reason alone."""
    before = counters(daemon, "refusals")
    router.send(message)
    grown = wait_until(lambda: nonzero({name: count - before[name]
                                        for name, count in counters(daemon, "refusals").items()}), reason)
    assert grown == {reason: 1}, grown


def xtr(number, server="192.0.2.4", algorithm="sha256", tunnel=None, **mapping):
    """Site `number`: 10.N.0.0/16, with 10.N.0.1 on the device and the key key-of-site-N."""
    return {"tunnels": {"blue": {
        "iid": IID, "addresses": [f"10.{number}.0.1/32"],
        "mapping": {"resolvers": [server], "register": [f"10.{number}.0.0/16"], "resolve": ["10.0.0.0/8"],
                    "servers": [{"address": server, "key": f"key-of-site-{number}", "algorithm": algorithm}],
                    **mapping},
        **(tunnel or {})}}}


def site(number, *more_prefixes, **keys):
    return {"key": f"key-of-site-{number}", "iid": IID,
            "prefixes": [f"10.{number}.0.0/16", *more_prefixes], **keys}
