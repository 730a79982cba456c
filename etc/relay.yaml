# The map server for stations.yaml and nat.yaml, which also relays for sites behind NAT. Open UDP 4341 and 4342.
map-server:
  relay: {address: 192.0.2.10}
  sites:
    home: {key: change-me-home, iid: 100, prefixes: [10.3.0.0/16]}
    office: {key: change-me-office, iid: 100, prefixes: [10.1.0.0/16]}
    lan: {key: change-me-lan, iid: 200, macs: any}
