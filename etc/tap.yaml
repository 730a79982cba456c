# One Ethernet segment across three sites. Each site lists the other two.
tunnels:
  lan:
    mode: tap
    iid: 5000
    addresses: [10.5.0.1/24]         # or, to extend a real segment, bridge: br0
    vlans: {10: 5010, 20: 5020}      # these VLANs travel untagged, each in an IID of its own
    peers:
      paris: {rlocs: [192.0.2.2]}
      oslo: {rlocs: [192.0.2.3]}
