# lispgped.yaml(5) has every key, and /usr/share/doc/lispgped/examples has whole files.
# Describe a tunnel, run `lispgped check`, then `systemctl enable --now lispgped`.
# The files lispgped.yaml.d/*.yaml are read too.
#
# tunnels:
#   blue:
#     addresses: [10.1.0.1/24]
#     peers:
#       paris: {rlocs: [192.0.2.2], prefixes: [10.2.0.0/16]}
