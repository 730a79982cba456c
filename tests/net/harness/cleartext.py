"""What an eavesdropper on an underlay link can read."""
import struct

ICMP, UDP, FRAGMENT, ESP, ICMP6 = 1, 17, 44, 50, 58


def upper_layer(packet):
    """The protocol and payload of an IP packet. Any fragment counts as FRAGMENT."""
    if packet[0] >> 4 == 6:
        return packet[6], packet[40:]
    is_fragment = int.from_bytes(packet[6:8], "big") & 0x3FFF
    return FRAGMENT if is_fragment else packet[9], packet[4 * (packet[0] & 15):]


def is_revealing(packet, ports):
    protocol, payload = upper_layer(packet)
    if protocol == UDP:
        return not set(struct.unpack_from("!HH", payload)) & set(ports)
    if (protocol, payload[0]) in ((ICMP, 3), (ICMP6, 1), (ICMP6, 4)):
        return is_revealing(payload[8:], ports)
    # Neighbour discovery and multicast reports, which come behind hop-by-hop options or as IGMP.
    return protocol not in (ESP, 0, 2) and not (protocol == ICMP6 and payload[0] >= 130)


class Eavesdropper:
    """Sees both directions of a link, on which only ESP and UDP at `ports` belong."""

    def __init__(self, namespace, device="u", ports=(500, 4500)):
        self.port = namespace.port(device, outgoing=True)
        self.ports = ports
        self.packets = []

    def cleartext(self):
        """All that did not belong so far."""
        self.packets += [frame[14:] for frame in self.port.drain() if frame[12:14].hex() in ("0800", "86dd")]
        return [packet for packet in self.packets if is_revealing(packet, self.ports)]

    def count(self, protocol):
        self.cleartext()
        return sum(upper_layer(packet)[0] == protocol for packet in self.packets)
