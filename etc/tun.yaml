# IP between two sites. The other site has the same file, with the addresses swapped.
tunnels:
  blue:                              # also the device's name
    iid: 100                         # the same at both sites
    addresses: [10.1.0.1/24, fd00:1::1/64]
    peers:
      paris:
        rlocs: [192.0.2.2]           # where its daemon listens
        prefixes: [10.2.0.0/16, fd00:2::/48]
