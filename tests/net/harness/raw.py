"""Packets put on a device and taken from it as bytes, past the IP stack."""
import select
import socket
import struct
import time

from .waiting import PATIENCE

ETH_P_ALL = 3
ARPHRD_ETHER = 1
SO_RCVBUFFORCE = 33
SO_SNDBUFFORCE = 32
SOL_PACKET = 263
PACKET_AUXDATA = 8
PACKET_VNET_HDR = 15
PACKET_IGNORE_OUTGOING = 23
TP_STATUS_VLAN_VALID = 0x10


def enlarge(opened):
    """Gives a socket room for whatever a test sends before it reads."""
    for option in (SO_RCVBUFFORCE, SO_SNDBUFFORCE):
        opened.setsockopt(socket.SOL_SOCKET, option, 32 << 20)
    return opened


class Port:
    """A packet socket on one device. Packets are Ethernet frames, or IP packets on a TUN.

    send() transmits, so on a tunnel's device it hands the packet to the daemon. The receiving calls see what
    the device receives, which on a tunnel's device is what the daemon delivered; with outgoing=True they see
    both directions.
    """

    def __init__(self, namespace, device, outgoing=False):
        self.namespace = namespace
        self.device = device
        self.socket = enlarge(namespace.socket(socket.AF_PACKET, socket.SOCK_RAW))
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
        self.socket.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, int(not outgoing))
        self.socket.bind((device, ETH_P_ALL))
        self.is_ethernet = self.socket.getsockname()[3] == ARPHRD_ETHER
        self.mac = self.socket.getsockname()[4].hex(":")

    def close(self):
        self.socket.close()

    def send(self, *packets):
        """Each packet is bytes or a scapy packet. All are built before the first leaves."""
        for data in [bytes(packet) for packet in packets]:
            self.socket.sendto(data, self.address_for(data))

    def send_offloaded(self, virtio_header, data):
        """Sends a packet whose segmenting or checksum is left to the device, as the stack would."""
        with self.namespace.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
            sender.sendto(virtio_header + data, self.address_for(data))

    def address_for(self, data):
        if self.is_ethernet:
            return self.device, int.from_bytes(data[12:14], "big")
        return self.device, 0x86DD if data[0] >> 4 == 6 else 0x0800

    def poll(self, timeout=0.0):
        """The next packet, or None."""
        waiter = select.poll()
        waiter.register(self.socket, select.POLLIN)
        if not waiter.poll(max(timeout, 0) * 1000):
            return None
        data, [(_, _, auxiliary)], _, _ = self.socket.recvmsg(1 << 17, 64)
        status, _, _, _, _, tci, tpid = struct.unpack("IIIHHHH", auxiliary)
        if status & TP_STATUS_VLAN_VALID:  # the kernel took the outermost tag off before we saw the frame
            data = data[:12] + struct.pack("!HH", tpid, tci) + data[12:]
        return data

    def drain(self):
        """Every packet that is waiting."""
        return list(iter(self.poll, None))

    def until(self, wanted, timeout=PATIENCE):
        """Every packet up to and including the first that contains the bytes, or satisfies the function."""
        matches = wanted if callable(wanted) else lambda data: wanted in data
        deadline = time.monotonic() + timeout
        seen = []
        while not seen or not matches(seen[-1]):
            data = self.poll(deadline - time.monotonic())
            assert data is not None and time.monotonic() < deadline + 1, \
                f"{wanted!r} did not arrive on {self.device}; {len(seen)} other packets did"
            seen.append(data)
        return seen

    def receive(self, wanted=b"", timeout=PATIENCE):
        """The first such packet. Those before it are discarded."""
        return self.until(wanted, timeout)[-1]
