# Ethernet without a list of peers. Every site has this file, with its own address and key; relay.yaml is the
# map server's. With "bridge: br0" in place of addresses, a whole LAN joins.
tunnels:
  lan:
    mode: tap
    iid: 200
    addresses: [172.16.0.1/24]
    mapping:
      servers: [{address: 192.0.2.10, key: change-me-lan}]
      register-stations: true
