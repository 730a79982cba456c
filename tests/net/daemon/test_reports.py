"""Reports come from snapshots: they wait for no reload, and nothing waits for them."""
import select

import pytest

from harness import PATIENCE, scale
from harness.held import held_reload, unfinished_reload

FAR = scale.peer("far", "192.0.2.2", ["10.2.0.0/16"])
MOVED = scale.peer("moved", "192.0.2.2", ["10.2.0.0/16"])


def peer_for(daemon, address):
    return daemon.cli("lookup", "blue", address, "--json", timeout=PATIENCE).stdout


@pytest.mark.tsan
def test_reports_answer_during_a_reload(lab):
    daemon = lab.daemon(lab.pair()[0], scale.hub(FAR))
    with held_reload(daemon, scale.hub(MOVED)):
        assert '"far"' in peer_for(daemon, "10.2.0.1")
        assert [peer["name"] for peer in daemon.show()["peers"]] == ["far"]
        assert b'peer="far"' in b"".join(scale.scrape(daemon))
    assert '"moved"' in peer_for(daemon, "10.2.0.1")
    assert b'peer="moved"' in b"".join(scale.scrape(daemon))


@pytest.mark.tsan
def test_a_client_that_stops_reading_harms_nobody_and_gets_one_whole_report(lab):
    count = 2000
    a, b = lab.pair()
    scale.spread(a, b)
    lab.daemon(b, scale.spoke())
    daemon = lab.daemon(a, scale.hub(scale.spokes(count) + FAR))
    stalled = scale.send_request(daemon, command="show", view="peers")
    with scale.send_scrape(daemon, 4096) as scraper, scale.send_request(daemon, command="show") as quitter:
        for client in (stalled, scraper, quitter):
            assert select.select([client], [], [], scale.LONG)[0]
        daemon.reload(scale.hub(MOVED))
        assert '"moved"' in peer_for(daemon, "10.2.0.1") and a.ping("10.2.0.1")
        assert b'peer="moved"' in b"".join(scale.scrape(daemon))
    assert {peer["name"] for peer in scale.result_from(stalled)} == {"far", *(f"p{n}" for n in range(count))}


@pytest.mark.slow
def test_a_large_report_is_not_held_in_memory(lab):
    a, b = lab.pair()
    scale.spread(a, b)
    daemon = lab.daemon(a, scale.hub(scale.spokes(10_000)))
    with scale.send_request(daemon, command="show") as reader, reader.makefile("rb") as stream:
        size = len(stream.readline())
    before = daemon.resident_kib()
    stalled = [scale.send_request(daemon, command="show") for _ in range(6)]
    scale.settled(daemon)
    grown = (daemon.resident_kib() - before) * 1024
    for client in stalled:
        assert client.recv(10) == b'{"result":'
        client.close()
    assert grown < len(stalled) * size / 2


def test_it_stops_while_a_client_does_not_read(lab):
    a, b = lab.pair()
    scale.spread(a, b)
    daemon = lab.daemon(a, scale.hub(scale.spokes(2000)))
    with scale.send_request(daemon, command="show") as stalled:
        assert stalled.recv(1)
        daemon.stop()


@pytest.mark.tsan
def test_it_stops_during_a_reload(lab):
    daemon = lab.daemon(lab.pair()[0], scale.hub(FAR))
    with unfinished_reload(daemon, scale.hub(MOVED)):
        daemon.stop()
    assert daemon.namespace.link("blue") is None


@pytest.mark.tsan
def test_a_reload_asked_for_during_another_reads_the_file_again(lab):
    daemon = lab.daemon(lab.pair()[0], scale.hub(FAR))
    with held_reload(daemon, scale.hub(FAR)):
        daemon.write(scale.hub(MOVED))
        second = scale.send_request(daemon, command="reload")
        assert '"far"' in peer_for(daemon, "10.2.0.1")
    assert scale.result_from(second)["changes"]
    assert '"moved"' in peer_for(daemon, "10.2.0.1")
