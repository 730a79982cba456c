"""One daemon whose peers are played by hand, so that a test chooses and sees every byte."""
import socket
import struct

from .lab import LINK_KINDS, address_commands
from .namespace import family_of
from .packets import checksums_hold, tag_of
from .sites import rloc as far  # the far namespace has the addresses numbered 2 to 6

NEAR = {4: "192.0.2.1", 6: "2001:db8::1"}
FAR = {4: "192.0.2.2", 6: "2001:db8::2"}
FAR_PREFIXES = ["10.2.0.0/16", "fd00:2::/32"]
OVERHEAD = {4: 36, 6: 56}
UDP_NO_CHECK6_RX, UDP_SEGMENT = 102, 103


def tunnel(iid, mode="tun", underlay=4, peer=None, **keys):
    """A tunnel with the one peer "far", to which `peer` adds keys. Without routes the stack stays silent."""
    claims = {"tun": {"prefixes": FAR_PREFIXES}, "tap": {}, "nsh": {"paths": [{"spi": 7}]}}[mode]
    made = {"mode": mode, "iid": iid, "routes": False if mode == "tun" else None,
            "peers": {"far": {"rlocs": [FAR[underlay]], **claims, **(peer or {})}}, **keys}
    return {key: value for key, value in made.items() if value is not None}


def assert_refused(lab, keys, complaint):
    """Insists that the daemon will not run with this tunnel, and says why."""
    daemon = lab.daemon(lab.namespace("a"), {"tunnels": {"blue": keys}}, start=False)
    daemon.start(wait=False)
    assert daemon.wait() == 2
    assert complaint in daemon.log()


class Outer:
    """A whole UDP datagram as it crossed the underlay."""

    def __init__(self, packet):
        self.packet = packet
        self.version = packet[0] >> 4
        if self.version == 4:
            self.tos, self.ttl, self.df = packet[1], packet[8], bool(packet[6] & 0x40)
            addresses, start, family = (packet[12:16], packet[16:20]), 20, socket.AF_INET
        else:
            word = int.from_bytes(packet[:4], "big")
            self.tos, self.ttl, self.flow_label = word >> 20 & 0xFF, packet[7], word & 0xFFFFF
            addresses, start, family = (packet[8:24], packet[24:40]), 40, socket.AF_INET6
        self.source, self.destination = (socket.inet_ntop(family, address) for address in addresses)
        self.source_port, self.port, _, self.checksum = struct.unpack_from("!HHHH", packet, start)
        self.data = packet[start + 8:]
        self.header, self.inner = self.data[:8], self.data[8:]
        self.iid = int.from_bytes(self.header[4:7], "big")
        self.dscp, self.ecn = divmod(self.tos, 4)

    @property
    def checksum_holds(self):
        return self.checksum != 0 and checksums_hold(self.packet)


def is_datagram(frame):
    if frame[12:14] == b"\x08\x00":
        return frame[23] == 17 and not int.from_bytes(frame[20:22], "big") & 0x3FFF
    return frame[12:14] == b"\x86\xdd" and frame[20] == 17


class Rig:
    """The daemon runs in `near`. `wire` sniffs what reaches `far`; `sink` is far's UDP port 4341."""

    def __init__(self, lab, tunnels, daemon=None, near_addresses=(), mtu=1500, **options):
        self.near, self.far = lab.pair(mtu=mtu)
        self.near.run(f"ethtool -K u {LINK_KINDS['plain']}")
        self.far.ip(*address_commands("u", [f"{far(n)}/24" for n in range(3, 7)]),
                    *address_commands("u", [f"{far(n, 6)}/64" for n in range(3, 7)]))
        self.wire = self.far.port("u")
        self.near_mac = self.near.link("u")["address"]
        # While the kernel resolves a neighbour it holds few packets, and may let later ones overtake them.
        self.near.ip(*address_commands("u", near_addresses),
                     *[f"neighbour replace {far(n, underlay)} lladdr {self.wire.mac} dev u"
                       for n in range(2, 7) for underlay in (4, 6)])
        self.far.ip(*[f"neighbour replace {address.split('/')[0]} lladdr {self.near_mac} dev u"
                      for address in (*NEAR.values(), *near_addresses)])
        self.near.sysctl("net.ipv6.conf.default.addr_gen_mode", 1)  # no link-local address, so no chatter
        self.sink = self.far.udp("::", 4341)
        self.sink.setsockopt(socket.SOL_UDP, UDP_NO_CHECK6_RX, 1)
        self.tunnels = tunnels
        self.devices, self.senders = {}, {}
        config = {"tunnels": tunnels, **({"daemon": daemon} if daemon else {})}
        self.daemon = lab.daemon(self.near, config, **options)

    def fresh(self):
        """Forgets what earlier tests left unread."""
        for port in (self.wire, *self.devices.values()):
            port.drain()
        return self

    def device(self, name):
        if name not in self.devices:
            self.devices[name] = self.near.port(name)
        return self.devices[name]

    def collect(self, count, containing=b""):
        """The next `count` datagrams on the underlay that contain these bytes."""
        return [Outer(self.wire.receive(lambda data: is_datagram(data) and containing in data)[14:])
                for _ in range(count)]

    def outbound(self, name, packet):
        """Gives a tagged packet to a tunnel's device, and returns the datagram that carries it."""
        data = bytes(packet)
        self.device(name).send(data)
        return self.collect(1, tag_of(data))[0]

    def outbound_all(self, name, packets):
        """The same for many packets, a few at a time so that no queue overflows."""
        outers = []
        for start in range(0, len(packets), 100):
            some = packets[start:start + 100]
            self.device(name).send(*some)
            outers += self.collect(len(some))
        return outers

    def send(self, *datagrams, source=FAR[4], to=None, port=4341, tos=0, ttl=64, as_one=False):
        """Sends UDP payloads to the daemon. With `as_one`, they arrive as a NIC's GRO would leave them."""
        if source not in self.senders:
            self.senders[source] = self.far.udp(source)
        if family_of(source) == socket.AF_INET:
            version, level, options = 4, socket.IPPROTO_IP, (socket.IP_TOS, socket.IP_TTL)
        else:
            version, level, options = 6, socket.IPPROTO_IPV6, (socket.IPV6_TCLASS, socket.IPV6_HOPLIMIT)
        control = [(level, option, struct.pack("i", value)) for option, value in zip(options, (tos, ttl))]
        if as_one:
            control.append((socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", len(datagrams[0]))))
            datagrams = [b"".join(datagrams)]
        for datagram in datagrams:
            self.senders[source].sendmsg([datagram], control, 0, (to or NEAR[version], port))

    def inbound(self, name, header, packet, **outer):
        """Sends a tagged packet behind a header, and returns what the tunnel's device then receives.

        It must be the first thing that the device receives, so this also shows that nothing sent before it
        from the same source was delivered.
        """
        device, data = self.device(name), bytes(packet)
        self.send(header + data, **outer)
        *earlier, delivered = device.until(tag_of(data))
        assert earlier == [], f"{name} also received other packets"
        return delivered
