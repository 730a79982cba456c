"""The manual's recipes for IPsec, with real strongSwan and an eavesdropper."""
import contextlib
import shutil

from hosts import Host

from harness import transfer, wait_until
from harness.cleartext import ESP, Eavesdropper
from harness.doctoring import findings
from harness.manual import blocks, replaced

MIRROR = {"10.1.": "10.2.", "10.2.": "10.1.", "192.0.2.2": "192.0.2.1"}
KEY_FILE = "/etc/swanctl/conf.d/lispgped-key.conf"
[SITE] = blocks("security.md", "With a shared key", "yaml")
MAKE_KEY, USE_KEY = blocks("security.md", "With a shared key", "sh")
[FIREWALL] = blocks("security.md", "Ports", "sh")
# From 192.0.2.2 to 192.0.2.1: LISP-GPE around an empty datagram from 10.2.0.1 to port 9 of 10.1.0.1.
IN_CLEAR = bytes.fromhex("45000040 00000000 4011f6a9 c0000202 c0000201 10f510f5 002c0000 0c000001 00006400"
                         "4500001c 00000000 401166cd 0a020001 0a010001 00090009 00080000")


def share_key(first, *others):
    first.shell(MAKE_KEY)
    for other in others:
        shutil.copy(first.file(KEY_FILE), other.file(KEY_FILE))


def checks(host):
    return {each.check for each in findings(host.daemon) if each.check.startswith("ipsec")}


def send_in_clear(sender, receiver):
    port = sender.port("u")
    port.send(bytes.fromhex(f"{receiver.link('u')['address']}{port.mac}0800".replace(":", "")) + IN_CLEAR)


def assert_error_is_protected(sender, address, wire):
    """A closed port's ICMP error quotes the datagram, as it does while lispgped is stopped."""
    asker = sender.udp("::" if ":" in address else "0.0.0.0")
    asker.connect((address, 9))
    asker.settimeout(1)

    def is_refused():
        asker.send(b"secret")
        with contextlib.suppress(TimeoutError):
            try:
                asker.recv(9)
            except ConnectionRefusedError:
                return True

    wait_until(is_refused, "an ICMP error")
    assert wire.cleartext() == []


def rekey(host, child):
    old = host.keys()
    host.swanctl(f"--rekey --child {child}")
    wait_until(lambda: host.keys() - old, "new keys")


def test_a_pair_with_a_shared_key_through_every_event(lab):
    a, b = lab.pair()
    wire = Eavesdropper(a)
    near, far = hosts = Host(lab, a, SITE), Host(lab, b, replaced(SITE, MIRROR))
    share_key(*hosts)

    def recovers(event):
        near.reach("10.2.0.1", event)
        assert wire.cleartext() == [], event

    # Here lispgped starts first, and at the far end strongSwan does.
    near.start()
    near.keep_pinging("10.2.0.1")
    assert (near.protection(), checks(near)) == ("no-policy", {"ipsec-no-policy"})
    assert a.link("blue")["mtu"] == 1430
    near.shell(FIREWALL + USE_KEY)
    wait_until(lambda: near.protection() == "no-sa")
    assert checks(near) == {"ipsec-no-sa"}
    far.shell(FIREWALL + USE_KEY)
    recovers("the start")
    wait_until(lambda: near.protection() == "protected")
    assert "protected" in near.daemon.cli("show", "peers").stdout
    assert findings(near.daemon) == []
    transfer(a, b, "10.2.0.1", 200_000)
    events = near.daemon.events()
    assert (a.link("blue")["mtu"], events["fragmented"], events["offload-fallback"]) == (1430, 0, 0)

    assert_error_is_protected(a, "192.0.2.2", wire)
    rekey(near, "lispgped-paris-192-0-2-2")
    recovers("rekeying")
    near.swanctl("--rekey --ike lispgped-paris-192-0-2-2")
    recovers("rekeying IKE")

    # The far end only answers, so nothing but the flush can make it ask for keys.
    for flush in (["xfrm state flush"], ["xfrm policy flush"], ["xfrm state flush", "xfrm policy flush"]):
        b.ip(*flush)
        recovers(flush)
    assert "put back" in far.daemon.log()

    far.keep_pinging("10.1.0.1")
    for host in hosts:
        host.stop_strongswan()
        host.namespace.run("nft flush ruleset")
        host.wait_for_drops("unprotected")
        host.start_strongswan()
        recovers("a restart of strongSwan")
    assert set(near.daemon.dropped()) | set(far.daemon.dropped()) <= {"unprotected", "no-route"}

    near.daemon.reload(SITE + "      rome: {rlocs: [192.0.2.3], prefixes: [10.3.0.0/16]}\n")
    recovers("a reload")
    near.daemon.write(SITE)
    for end in (near.daemon.stop, near.daemon.kill):
        end()
        near.start()
        recovers("our restart")
    assert wire.count(ESP) > 150

    # The operator's own firewall is not taken for a lack of IPsec.
    a.nft("table inet t { chain c { type filter hook output priority 0; udp dport 4341 drop; }; }")
    near.wait_for_drops("send-failed")
    a.run("nft flush ruleset")
    # NAT takes our packets out of the policy after the output hook has seen them in it.
    a.ip("address add 192.0.2.99/24 dev u")
    a.nft("table ip t { chain c { type nat hook postrouting priority 100; "
          "udp dport 4341 snat to 192.0.2.99; }; }")
    wait_until(lambda: not a.ping("10.2.0.1", timeout=1), "NAT to stop the traffic")
    a.run("nft flush ruleset")
    recovers("NAT")

    sink = a.udp("10.1.0.1", 9)
    send_in_clear(b, a)
    assert "ipsec-cleartext" in checks(near)
    b.udp("10.2.0.1").sendto(b"protected", ("10.1.0.1", 9))
    assert (sink.recv(99), wire.cleartext()) == (b"protected", [IN_CLEAR])

    # Without the key and without IPsec, that very packet is delivered; and the loss is told once.
    near.daemon.reload(SITE.replace("required", "none"))
    near.stop_strongswan()
    wait_until(lambda: near.protection() == "lost")
    send_in_clear(b, a)
    assert (sink.recv(99), checks(near)) == (b"", {"ipsec-lost"})
    assert near.daemon.log().count("IPsec no longer protects") == 1


def test_certificates_over_ipv6_with_hostile_names(lab):
    a, b = lab.pair()
    wire = Eavesdropper(a)
    site = SITE.replace("paris", """'p } secrets { "#\\.,=é'""").replace("blue", """'b"}#;{'""")
    near, far = (Host(lab, a, replaced(site, {"192.0.2.2": "'2001:db8::2'"})),
                 Host(lab, b, replaced(site, {**MIRROR, "192.0.2.2": "'2001:db8::1'"})))
    make_authority, issue, install = blocks("security.md", "With certificates", "sh")
    near.shell(make_authority + issue, address="2001:db8::2")
    for made in near.file("/home").glob("lispgped*"):
        shutil.copy(made, far.file("/home"))
    far.shell(FIREWALL + install)
    wait_until(lambda: far.protection() == "no-sa")
    near.shell(issue + FIREWALL + install, address="2001:db8::1")
    assert "successfully loaded 1 connections" in near.loaded
    near.reach("10.2.0.1")
    wait_until(lambda: near.protection() == "protected")
    transfer(a, b, "10.2.0.1", 100_000)
    assert near.daemon.show("tunnels")[0]["mtu"] == 1410
    assert_error_is_protected(a, "2001:db8::2", wire)

    near.keep_pinging("10.2.0.1")
    a.ip("xfrm state flush", "xfrm policy flush")
    near.reach("10.2.0.1", "a flush")
    near.stop_strongswan()
    near.wait_for_drops("unprotected")
    assert (wire.cleartext(), wire.count(ESP) > 70) == ([], True)

    far.daemon.write(site.replace("192.0.2.2", "paris.example"))
    far.shell('lispgped export swanctl --id "$name" >/etc/swanctl/conf.d/lispgped.conf', name='x" } \\ # y')
    assert "successfully loaded 1 connections" in far.shell("swanctl --load-conns")
    listing = far.swanctl("--list-conns")
    assert "remote: paris.example" in listing and 'id: x" }' in listing


def test_a_mapped_network_of_three_sites(lab):
    *sites, hub = lab.lan(4)
    hub.ip("address del 192.0.2.4/24 dev u", "address add 192.0.2.10/24 dev u")
    wires = [Eavesdropper(each, ports=(53, 500, 4500)) for each in (*sites, hub)]
    server_file, site_file = blocks("security.md", "A mapped network", "yaml")
    server = Host(lab, hub, server_file)
    london, paris, rome = hosts = [
        Host(lab, sites[n], replaced(site_file, {"10.1.": f"10.{n + 1}.", "london": name}))
        for n, name in enumerate(("london", "paris", "rome"))]
    share_key(server, *hosts)
    for host in (server, *hosts):
        host.shell(FIREWALL + USE_KEY)

    def recovers(event):
        for host, address in zip(hosts, ("10.2.0.1", "10.3.0.1", "10.1.0.1")):
            host.reach(address, event)
        assert [wire.cleartext() for wire in wires] == [[]] * 4, event

    # Other UDP to a host that has no association is left alone.
    stranger = sites[1].udp("192.0.2.2", 53)
    sites[0].udp("192.0.2.1").sendto(b"query", ("192.0.2.2", 53))
    assert stranger.recv(9) == b"query"

    recovers("the start")
    london.keep_pinging("10.2.0.1")
    transfer(sites[0], sites[1], "10.2.0.1", 100_000)
    assert (sites[0].link("blue")["mtu"], london.daemon.events()["fragmented"]) == (1430, 0)
    assert_error_is_protected(sites[0], "192.0.2.2", wires[0])
    rekey(paris, "lispgped-sites4")
    recovers("rekeying")
    sites[1].ip("xfrm state flush", "xfrm policy flush")
    recovers("a flush")
    london.stop_strongswan()
    london.wait_for_drops("unprotected")
    for host in (*hosts, server):
        host.start_strongswan()
        recovers("a restart of strongSwan")
    paris.daemon.reload(paris.daemon.config + "    probe: {}\n")
    recovers("a reload")

    # A new process has an empty cache, so it needs the map server, which has lost its keys.
    hub.ip("xfrm state flush")
    london.daemon.kill()
    london.start()
    recovers("our crash")
    assert all(wire.count(ESP) for wire in wires)
