# A site that may be behind NAT, such as a home or a laptop. It finds out, and if so uses the relay of
# relay.yaml. Nothing needs to be opened or forwarded on the NAT.
tunnels:
  blue:
    iid: 100
    addresses: [10.3.0.1/24]
    mapping:
      servers: [{address: 192.0.2.10, key: change-me-home}]
      register: [10.3.0.0/16]
      resolve: [10.0.0.0/8]
      nat-traversal: true
