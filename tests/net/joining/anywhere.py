"""Sites that join through the map server at 192.0.2.1, some from behind NAT, and messages to play one.

The messages follow draft-ermagan-lisp-nat-traversal-19, RFC 8060 and RFC 8378, not the code under test.
"""
import socket
import struct

import lisp_control as lc
from harness import wait_until

SERVER = "192.0.2.1"
PRIVATE = "192.168.1.2"
BROADCAST = "ff:ff:ff:ff:ff:ff"
IID = 200
HAS_XTR_ID, MERGE = 1 << 25, 1 << 10


def server(relay=False, iids=(IID,), timeout="3m", **keys):
    """Site N may register 10.N.0.0/16 in IID 100, and any MAC in `iids`."""
    sites = {f"site{n}": lc.site(n) for n in range(1, 6)}
    sites.update({f"lan{n}-{iid}": {"key": f"key-of-site-{n}", "iid": iid, "macs": "any", **keys}
                  for n in range(1, 6) for iid in iids})
    return {"map-server": {"sites": sites, "registration-timeout": timeout,
                           **({"relay": {"address": SERVER}} if relay else {})}}


def tap(number, tunnel=None, key=None, servers=(SERVER,), **mapping):
    return {"tunnels": {"lan": {
        "mode": "tap", "iid": IID, "addresses": [f"172.16.0.{number}/24"],
        "mapping": {"servers": [{"address": each, "key": key or f"key-of-site-{number}"} for each in servers],
                    "register-stations": True, **mapping},
        **(tunnel or {})}}}


def tun(number, tunnel=None, **mapping):
    return lc.xtr(number, server=SERVER, tunnel=tunnel, **{"nat-traversal": True, **mapping})


def behind_nat(lab, router, name="in", subnet=1):
    """A host at 192.168.SUBNET.2 behind `router`, which picks ports at random and lets nothing else in."""
    host = lab.namespace(f"{router.name}-{name}")
    lab.veth(router, host, (name, "u"), [(f"192.168.{subnet}.1/24",), (f"192.168.{subnet}.2/24",)])
    host.ip(f"route add default via 192.168.{subnet}.1")
    router.forward()
    router.nft("""table ip home {
        chain out { type nat hook postrouting priority 100; oifname "u" masquerade fully-random; }
        chain in { type filter hook input priority 0; iifname "u" meta l4proto udp drop; }
    }""")
    return host


def wait_for_members(daemon, count, iid=IID):
    """At the map server."""
    wait_until(lambda: len(lc.mappings(daemon, "site", eid=BROADCAST, iid=iid)) == count,
               lambda: f"{count} members: {daemon.show('mappings')}")


def holder(daemon, mac, iid=IID):
    """The site that has the station, at the map server."""
    rows = lc.mappings(daemon, "site", eid=mac, iid=iid, state="registered")
    return rows[0]["site"] if rows else None


def frame(source, destination=BROADCAST, payload=b"", vid=None):
    tag = struct.pack("!HH", 0x8100, vid) if vid else b""
    return (bytes.fromhex((destination + source).replace(":", "")) + tag + b"\x88\xb5"
            + payload.rjust(46, b"\0"))


def raw_lcaf(kind, body):
    return struct.pack("!HHBBH", 16387, 0, kind, 0, len(body)) + body


def group_eid(iid=IID):
    return raw_lcaf(9, struct.pack("!IHBB", iid, 0, 0, 48) + lc.afi("00:00:00:00:00:00") + lc.afi(BROADCAST))


def replication_list(*addresses):
    return raw_lcaf(13, b"".join(b"\0\0\0\x80" + lc.afi(address) for address in addresses))


def group_record(*addresses, ttl=10):
    return (struct.pack("!IBBHH", ttl, 1, 48, 0, 0) + group_eid() + struct.pack("!BBBBH", 1, 100, 255, 0, 1)
            + replication_list(*addresses))


def with_xtr_id(message, key, xtr_id=b"x" * 16, flag=HAS_XTR_ID):
    word = struct.unpack_from("!I", message)[0] | flag
    return lc.signed(struct.pack("!I", word) + message[4:] + xtr_id + bytes(8), key)


def relayed_register(key, eid, relay=SERVER, private=PRIVATE):
    record = lc.Record(eid, [lc.Locator(relay), lc.Locator(private, flags=4)])
    return for_relay(with_xtr_id(lc.register(key, record), key), private)


def for_relay(message, private=PRIVATE):
    return b"\x80\x40\0\0" + lc.ipv4_udp(private, SERVER, message, (4342, 4342))


def info_request(key, eid, nonce):
    length, field = lc.eid_field(eid, lc.IID)
    head = struct.pack("!IQBBH", 7 << 28, nonce, 0, 2, 32) + bytes(32)
    return lc.signed(head + struct.pack("!IH", 0, length) + field + bytes(2), key)


def nat_lcaf(seen, port, *relays):
    return raw_lcaf(7, struct.pack("!HH", 4342, port) + lc.afi(seen) + lc.afi(SERVER) + bytes(2)
                    + b"".join(map(lc.afi, relays)))


def next_message(opened, wanted):
    """The next datagram that satisfies the function, and its sender."""
    for _ in range(10_000):
        data, sender = opened.recvfrom(65_536)
        if wanted(data):
            return data, sender
    raise socket.timeout
