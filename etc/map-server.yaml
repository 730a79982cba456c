# A map server and map resolver for two sites. It carries no traffic itself.
map-server:
  listen: [192.0.2.10]
  sites:
    london:
      key: change-me-london          # better: key-file: london.key
      iid: 100
      prefixes: [10.1.0.0/16]
    paris:
      key: change-me-paris
      iid: 100
      prefixes: [10.2.0.0/16]
