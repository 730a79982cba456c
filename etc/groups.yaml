# Group-based policy at the site of the web servers. The other sites give each group the same id.
# Policy is stateless: for web to hear db's answers, web must accept db.
tunnels:
  blue:
    iid: 100
    addresses: [10.1.0.1/24]
    groups:
      web:
        id: 10
        prefixes: [10.1.1.0/24, fd00:1:1::/64]
        accept: [web, db, none]    # none: hosts that are in no group
      db:
        id: 20
        prefixes: [10.1.2.0/24]
        accept: [web, backup]
      backup: {id: 30}             # all its members are elsewhere
    peers:
      paris:
        rlocs: [192.0.2.2, {address: 2001:db8::2, priority: 2}]
        prefixes: [10.2.0.0/16, fd00:2::/32]
        # Notice when paris no longer hears us at an RLOC. It needs the same two keys.
        signals: {protocol: 0xFE}
        echo-nonce: true
