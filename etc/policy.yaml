# Marking, a rate limit, failover between two uplinks, and one peer that speaks only plain LISP.
daemon:
  metrics: 127.0.0.1:9341

tunnels:
  wan:
    iid: 200
    local: [192.0.2.1, 2001:db8::1]
    addresses: [10.1.0.1/24]
    dscp: {value: cs0, map: {ef: cs5, af41: cs4}}
    rate-limit: {rate: 200mbit}
    peers:
      paris:
        rlocs:
          - {address: 2001:db8::2, priority: 1}
          - {address: 192.0.2.2, priority: 2}
        prefixes: [10.2.0.0/16]
        probe: {interval: 1s, misses: 3}
      old-router:
        rlocs: [192.0.2.3]
        prefixes: [10.3.0.0/16]
        dialect: rfc9300
        dscp: {model: uniform}
        rate-limit: {rate: 20mbit}
