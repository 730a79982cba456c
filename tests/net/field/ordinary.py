"""What an operator tries once a tunnel is up, and does when it fails."""
from harness import transfer, wait_until
from harness.doctoring import apply_fix, findings

BULK = 300_000


def carries_datagram(sender, receiver, address, size):
    """The first few may be lost to teach the sender a size."""
    with receiver.udp(address) as sink, sender.udp("0.0.0.0") as source:
        sink.settimeout(0.2)

        def arrives():
            source.sendto(bytes(size), sink.getsockname())
            try:
                return len(sink.recv(size + 1)) == size
            except TimeoutError:
                return False

        wait_until(arrives, f"{size} octets of UDP to {address}")


def assert_flows(one, its_address, other, others_address):
    """Ping, bulk TCP, and UDP that fills or exceeds a frame, each way."""
    for sender, receiver, address in [(one, other, others_address), (other, one, its_address)]:
        assert sender.ping(address)
        transfer(sender, receiver, address, BULK)
        for size in (1472, 8000):
            carries_datagram(sender, receiver, address, size)


def is_cut_off(host, address, options=""):
    return host.run(f"ping -n -q -c 2 -i 0.05 -W 0.2 {options} {address}", check=False).returncode != 0


def mend(daemon, check, words=""):
    """Insists that doctor warns of this, and runs the command that it offers."""
    [finding] = findings(daemon, check)
    assert finding.severity != "note" and words in finding.problem, finding
    apply_fix(daemon.namespace, finding.fix)


def assert_content(*daemons):
    for daemon in daemons:
        assert findings(daemon) == []
