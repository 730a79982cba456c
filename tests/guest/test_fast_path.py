"""The oldest kernel's verifier is the strictest, and root would hide that."""
from harness import transfer
from harness.fast_path import AS_THE_UNIT, assert_fast, assert_kernel_carried_all, fast
from harness.sites import TUN, rloc


def test_it_loads_and_forwards_with_only_the_units_capabilities(lab):
    a, b = lab.pair()
    daemons = []
    for site, host, underlays in [(1, a, (4, 6)), (2, b, (6, 4))]:
        config = fast(site, ttl={"model": "uniform"})
        config["tunnels"]["blue"]["peers"][f"site{3 - site}"]["rlocs"] = [
            {"address": rloc(3 - site, underlay), "priority": rank}
            for rank, underlay in enumerate(underlays)]
        daemons.append(lab.daemon(host, config, prefix=AS_THE_UNIT))
        assert_fast(daemons[-1])
    for version in (4, 6):
        transfer(a, b, TUN[version].format(2), 300_000)
    for daemon in daemons:
        assert_kernel_carried_all(daemon)
    stray = bytes.fromhex("0c000001 00000700") + bytes(40)
    for underlay in (4, 6):
        with daemons[0].dropping("unknown-iid"):
            b.udp(rloc(2, underlay)).sendto(stray, (rloc(1, underlay), 4341))
