# One of a site's two routers, in a network with two map servers. The other router has the same file.
# Any one of the four can fail. See docs/mapping.md.
tunnels:
  blue:
    iid: 100
    probe: {}
    mapping:
      resolvers: [192.0.2.10, 192.0.2.11]
      servers:
        - {address: 192.0.2.10, key: change-me-london, key-id: 1}
        - {address: 192.0.2.11, key: change-me-london, key-id: 1}
      register: [10.1.0.0/16]
      resolve: [10.0.0.0/8]
      locators:
        - {address: 192.0.2.1, weight: 75}
        - {address: 192.0.2.3, weight: 25}
