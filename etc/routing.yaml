# A tun whose routes come from BGP or OSPF; bird.conf goes with it. This is site 1 of three.
tunnels:
  blue:
    iid: 100
    addresses: [10.0.0.1/24, fd00::1/64]
    peers:                           # each has only its own addresses: the routing daemon brings the rest
      paris:
        rlocs: [192.0.2.2]
        prefixes: [10.0.0.2/32, fd00::2/128]
      oslo:
        rlocs: [192.0.2.3]
        prefixes: [10.0.0.3/32, fd00::3/128]
