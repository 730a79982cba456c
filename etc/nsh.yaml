# A service chain (RFC 8300). NSH frames written to the device go to the peer that has their path.
tunnels:
  chain:
    mode: nsh
    iid: 7
    peers:
      firewall:
        rlocs: [192.0.2.2]
        paths: [{spi: 7, si: 254}]
      egress:
        rlocs: [192.0.2.3]
        paths: [{spi: 7}]            # every other service index
