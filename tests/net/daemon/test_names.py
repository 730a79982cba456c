"""RLOCs that are DNS names, against a name server that fails in the ways that real ones do."""
import pytest

from harness import wait_until
from harness.dns import A, AAAA, SERVFAIL, SILENT, NameFiles, NameServer

V4, V6 = "192.0.2.2", "2001:db8::2"
# With a source that only the C library knows, all names are asked of it too.
SOURCES = ["files dns", "files dns myhostname"]


def hub(*names):
    return {"tunnels": {"lan": {"mode": "tap", "peers": {name: {"rlocs": [name]} for name in names}}}}


def addresses(daemon, name):
    return sorted(rloc["address"] for rloc in daemon.peer("lan", name)["rlocs"])


def becomes(daemon, name, *expected):
    wait_until(lambda: addresses(daemon, name) == list(expected), f"{name} to be {expected}")


@pytest.mark.slow
@pytest.mark.parametrize("dead, sources", [(3, SOURCES[0]), (400, SOURCES[0]), (400, SOURCES[1])])
def test_names_that_time_out_do_not_delay_a_healthy_one(lab, dead, sources):
    a, b = lab.pair()
    server = NameServer(lab, b, V4, {"well.test": [V4]})
    server.faults = {f"dead{n}.test": SILENT for n in range(dead)}
    files = NameFiles(lab, f"nameserver {V4}\noptions timeout:30", "192.0.2.3 written.test", sources)
    daemon = lab.daemon(a, hub(*server.faults, "well.test", "written.test"), prefix=files.prefix)
    becomes(daemon, "well.test", V4)
    becomes(daemon, "written.test", "192.0.2.3")
    daemon.wait_for_log(r"dead0\.test does not resolve \(the name server does not answer\)")
    log = daemon.log()
    assert log.index("well.test is") < log.index("does not resolve")


@pytest.mark.slow
@pytest.mark.parametrize("sources", SOURCES)
def test_each_family_keeps_its_last_good_answer(lab, sources):
    a, b = lab.pair()
    names = ["fails4.test", "silent4.test", "fails6.test", "gone.test", "loses4.test", "loses6.test"]
    records = {name: [f"192.0.2.{n}", f"2001:db8::{n}"] for n, name in enumerate(names, 2)}
    server = NameServer(lab, b, V4, records)
    files = NameFiles(lab, f"nameserver {V4}\noptions timeout:1 attempts:1", sources=sources)
    daemon = lab.daemon(a, hub(*names), prefix=files.prefix)
    for name in names:
        becomes(daemon, name, *server.records[name])

    server.faults = {("fails4.test", A): SERVFAIL, ("silent4.test", A): SILENT,
                     ("fails6.test", AAAA): SERVFAIL}
    server.records = {"fails4.test": ["2001:db8::12"], "silent4.test": ["2001:db8::13"],
                      "fails6.test": ["192.0.2.14"], "loses4.test": ["2001:db8::6"],
                      "loses6.test": ["192.0.2.7"]}
    becomes(daemon, "fails4.test", "192.0.2.2", "2001:db8::12")
    becomes(daemon, "fails6.test", "192.0.2.14", "2001:db8::4")
    becomes(daemon, "loses4.test", "2001:db8::6")
    becomes(daemon, "loses6.test", "192.0.2.7")
    daemon.wait_for_log(r"silent4\.test does not resolve for IPv4")
    becomes(daemon, "silent4.test", "192.0.2.3", "2001:db8::13")
    daemon.wait_for_log(r"gone\.test does not resolve .* keeping its last address")
    becomes(daemon, "gone.test", "192.0.2.5", "2001:db8::5")


@pytest.mark.parametrize("sources", SOURCES)
def test_a_name_means_what_it_means_to_the_host(lab, sources):
    a, b = lab.pair()
    NameServer(lab, b, V4, {"short.one.test": ["192.0.2.3"], "short.two.test": ["2001:db8::4"],
                            "second.two.test": ["192.0.2.5"], "both.test": ["192.0.2.6", "2001:db8::6"]})
    files = NameFiles(lab, f"nameserver {V4}\nsearch one.test two.test", "192.0.2.7 other Both.test # x",
                      sources)
    daemon = lab.daemon(a, hub("short", "second", "both.test"), prefix=files.prefix)
    for name, address in (("short", "192.0.2.3"), ("second", "192.0.2.5"), ("both.test", "192.0.2.7")):
        becomes(daemon, name, address)


def test_a_name_server_that_only_the_c_library_can_ask_still_serves(lab):
    a, b = lab.pair()
    b.ip("address add fe80::53/64 dev u nodad")
    NameServer(lab, b, "::", {"far.test": [V4]})
    daemon = lab.daemon(a, hub("far.test"), prefix=NameFiles(lab, "nameserver fe80::53%u").prefix)
    becomes(daemon, "far.test", V4)


def test_dns_is_not_asked_if_the_host_does_not_use_it(lab):
    a, b = lab.pair()
    server = NameServer(lab, b, V4, {"far.test": [V4]})
    daemon = lab.daemon(a, hub("far.test"), prefix=NameFiles(lab, f"nameserver {V4}", sources="files").prefix)
    daemon.wait_for_log(r"far\.test does not resolve \(\w")
    assert server.asked == []


def test_a_changed_resolv_conf_is_followed(lab):
    a, b = lab.pair()
    NameServer(lab, b, V4)
    NameServer(lab, b, V6, {"far.test": [V4]})
    files = NameFiles(lab, f"nameserver {V4}")
    daemon = lab.daemon(a, hub("far.test"), prefix=files.prefix)
    daemon.wait_for_log(r"far\.test does not resolve")
    files.resolv.write_text(f"nameserver {V6}\n")
    becomes(daemon, "far.test", V4)


def test_thousands_of_names_take_one_lookup_each(lab):
    a, b = lab.pair()
    server = NameServer(lab, b, V4, {f"n{n}.test": [f"198.18.{n >> 8}.{n & 255}"] for n in range(3000)})
    daemon = lab.daemon(a, hub(*server.records), prefix=NameFiles(lab, f"nameserver {V4}").prefix)
    wait_until(lambda: daemon.log().count(".test is 198.18.") == 3000, "every name")
    assert len(server.asked) < 2 * 2 * 3000
