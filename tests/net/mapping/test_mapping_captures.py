"""What other implementations really sent, given to the decoder and to a running daemon."""
import json

import pytest
from scapy.layers.inet import UDP
from scapy.utils import rdpcap

import lisp_control as lc
from harness import run_cli
from lisp_control import NOTIFY, REPLY, REQUEST, Record, assert_refused, xtr

KEY = "capture-key"


def payloads(path, port=4342):
    return [bytes(packet[UDP])[8:packet[UDP].len] for packet in rdpcap(str(path))
            if UDP in packet and packet[UDP].dport == port]


@pytest.mark.parametrize("name, eid", [
    ("oor-xtr", "10.3.0.0/16"), ("oor-map-server", "11.64.0.0/10"),
    ("tcpdump-lisp_eid_notify", "10.30.1.80/32"), ("tcpdump-lisp_eid_register", "10.30.1.96/32"),
    ("tcpdump-lisp_ipv6", "2001:db8:95a3::/80")])
def test_every_control_message_decodes(captures, name, eid):
    path = captures / f"{name}.pcap"
    lines = run_cli("decode", path, "--json", check=True).stdout.splitlines()
    assert not [line for line in lines if '"error"' in line]
    control = [line for line in lines if json.loads(line)["kind"] == "control"]
    for line, data in zip(control, payloads(path), strict=True):
        nonce = lc.parse(data).nonce if data[0] >> 4 == lc.ENCAPSULATED else int.from_bytes(data[4:12], "big")
        assert f"{nonce:016x}" in line
    assert eid in "".join(control)


def test_map_server_answers_a_recorded_router_as_its_own_kind_did(lab, captures):
    a, b = lab.pair()
    sites = {"oor": {"key": KEY, "iid": 100, "prefixes": ["10.1.0.0/16"], "replay-check": False}}
    lab.daemon(b, {"map-server": {"sites": sites}})
    router = lc.Router(a, "192.0.2.1", "192.0.2.2")
    recorded = payloads(captures / "oor-map-server.pcap")
    router.send(recorded[0])
    notify = router.receive(NOTIFY, nonce=lc.parse(recorded[0]).nonce)
    assert notify.data == lc.signed(notify.data, KEY) and notify.data[:16] == recorded[1][:16]
    router.send(recorded[6])
    assert router.receive(REPLY, nonce=lc.parse(recorded[6]).nonce).records[0].eid == "10.64.0.0/10"


def test_recorded_data_is_delivered_and_a_recorded_wrong_answer_is_not_cached(lab, captures):
    a, b = lab.pair()
    b.ip("address add 192.0.2.3/24 dev u")
    router = lc.Router(a, "192.0.2.1", "192.0.2.3")
    daemon = lab.daemon(b, xtr(3, server="192.0.2.1", servers=[], tunnel={"local": ["192.0.2.3"]}))
    device = b.port("blue")
    packets = payloads(captures / "oor-xtr.pcap", 4341)
    for packet in packets:
        router.tunnel(b"", packet)
    router.answer("10.1.0.1/32", Record("10.1.0.0/16", ["192.0.2.1"]))
    assert len(packets) == 2
    for packet in packets:
        assert device.receive(packet[28:])[12:] == packet[20:]

    probe = payloads(captures / "oor-xtr.pcap")[2]
    router.send(probe)
    answer = router.receive(REPLY, nonce=lc.parse(probe).nonce, flags=lc.PROBE_REPLY)
    assert answer.records == [Record("10.3.0.0/16", [lc.Locator("192.0.2.3", flags=7)])]

    b.udp("10.3.0.1").sendto(b"", ("10.77.0.5", 9))
    nonce = router.receive(REQUEST, eid="10.77.0.5/32").nonce
    wrong = payloads(captures / "oor-map-server.pcap")[7]
    assert_refused(daemon, router, wrong[:4] + nonce.to_bytes(8, "big") + wrong[12:], "unrelated-record")
    assert not lc.mappings(daemon, "cache", state="negative")
