"""Losing packets as they arrive, without a word to the sender or a change of carrier."""


def discard(host, *conditions):
    """Replaces the last call's conditions. It comes before reassembly, as a real link's limits do."""
    rules = "".join(f"{condition} drop; " for condition in conditions)
    host.nft("table inet cut; delete table inet cut; "
             f"table inet cut {{ chain in {{ type filter hook prerouting priority -500; {rules}}}; }}")


def mend(host):
    discard(host)
