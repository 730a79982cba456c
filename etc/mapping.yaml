# A site that finds the others through a map server, such as the one in map-server.yaml.
tunnels:
  blue:
    iid: 100
    local: [192.0.2.1]
    addresses: [10.1.0.1/24]
    mapping:
      resolvers: [192.0.2.10]
      servers:
        - address: 192.0.2.10
          key: change-me-london      # better: key-file: london.key
      register: [10.1.0.0/16]        # our prefixes
      resolve: [10.0.0.0/8]          # the prefixes to ask about
      advertise-gpe: true            # leave out if older routers must read our records
