# Two tenants with the same addresses, each in a VRF, over an uplink in a third. For each of red, green and wan:
#   ip link add red up type vrf table 10
#   ip route add unreachable default metric 4278198272 vrf red
#   ip -6 route add unreachable default metric 4278198272 vrf red
tunnels:
  to-red:
    iid: 10
    vrf: red                         # the device and its routes
    underlay: {vrf: wan}             # the tunnel's own packets
    addresses: [10.1.0.1/24]
    peers:
      paris: {rlocs: [192.0.2.2], prefixes: [0.0.0.0/0]}
  to-green:
    iid: 20
    vrf: green
    underlay: {vrf: wan, mark: 0x20} # for `ip rule` and nftables
    addresses: [10.1.0.1/24]
    peers:
      paris: {rlocs: [192.0.2.2], prefixes: [10.2.0.0/16]}
