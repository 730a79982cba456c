lispgped.yaml(5)

# NAME

lispgped.yaml - configuration of the LISP-GPE tunnel daemon

# SYNOPSIS

_/etc/lispgped/lispgped.yaml_

# DESCRIPTION

One YAML file describes the tunnels of *lispgped*(8). The smallest useful one:

```
tunnels:
  blue:
    addresses: [10.1.0.1/24]
    peers:
      paris: {rlocs: [192.0.2.2], prefixes: [10.2.0.0/16]}
```

*lispgped check -c* _file_ lists every error with its line, column and key. With
*--json* it prints the effective configuration, with defaults and without
secrets. *lispgped reload* applies a changed file, whole or not at all.

; ./dev keys writes what follows from docs/configuration.md.
# KEYS

## Top level

*version* (default: *1*)
	The version of this format.

*daemon*
	Settings of the process.

*tunnels* (default: none)
	The tunnels, by name. The name is also the device's: at most 15 ASCII characters, without spaces, */*, *:* or *%*.

*map-server* (default: none)
	Run a map server and map resolver. It may stand without tunnels.

## Daemon

Under *daemon*.

*socket* (default: */run/lispgped/control*)
	The control socket: a path of at most 107 octets. A change needs a restart.

*state* (default: *auto*)
	The directory in which nonces and registrations outlast a restart. *auto* is *$STATE\_DIRECTORY*, which the unit sets to */var/lib/lispgped*, or else none. A change needs a restart.

*log-level* (default: *info*)
	*debug*, *info*, *warning* or *error*.

*log-ecn* (default: *true*)
	Log the ECN combinations that RFC 6040 calls unexpected. They are counted either way.

*workers* (default: *auto*)
	Threads that forward: 1 to 64, or *auto*. A change needs a restart.

*offload* (default: *auto*)
	*auto* uses each kernel offload that works. *off* moves one packet for each system call.

*fast-path* (default: *off*)
	*auto* keeps plain traffic in the kernel, where it can. A change needs a restart.

*metrics* (default: none)
	Serve Prometheus text at */metrics* on this address and port, such as *127.0.0.1:9341* or *[::1]:9341*. There is no authentication.

## Tunnel

Under *tunnels.NAME*, together with the policy keys.

*mode* (default: *tun*)
	*tun* carries IP, *tap* Ethernet, and *nsh* RFC 8300 packets.

*iid* (default: none)
	Instance ID, 0 to 16777215. With none, packets are sent with I=0. I=0 is received as IID 0.

*port* (default: *4341*)
	The UDP port that we listen on, and the default for the peers' RLOCs.

*local* (default: any)
	Our RLOCs: the addresses that we listen on and send from.

*addresses* (default: none)
	Addresses for the device, such as *10.1.0.1/24*.

*mtu* (default: *auto*)
	The device's MTU, 68 to 64000. *auto* is the smallest underlay MTU towards the peers less our headers, and never below 1280; on a bridge's port, it is the bridge's.

*clamp-mss* (default: *auto*)
	Lower the MSS in TCP SYNs, both ways, to what the path to the peer takes. *auto* is on for a bridged tap with *mtu: auto*. tun and tap only.

*routes* (default: *true*)
	Route the peers' prefixes and *mapping.resolve* to the device. tun only.

*table* (default: *main*)
	The routing table for those routes: *main*, *default*, or a number other than 255. tun only.

*vrf* (default: none)
	The device joins this VRF, and the routes go into its table. The tunnel waits while it is missing.

*underlay*
	How the tunnel's own packets are routed.

*underlay.vrf* (default: none)
	Send and receive in this VRF, data and control alike. With none, in the one that the daemon runs in.

*underlay.mark* (default: *0*)
	The firewall mark of all that the tunnel sends, for *ip rule* and nftables. 0 is none.

*mac* (default: *auto*)
	The device's MAC address. *auto* derives a stable one from the host and the tunnel. tap and nsh only.

*bridge* (default: none)
	Join this Linux bridge, now or when it is made. tap only.

*vlans* (default: none)
	VID to IID, such as *{10: 5010}*. The tag is stripped, picks the IID, and is put back on receipt. Other frames travel as they are, under *iid*. tap only.

*learning*
	How MAC addresses are learned. tap only.

*learning.ageing* (default: *5m*)
	Forget an address after this long: whole seconds, *1s* to *7d*.

*learning.limit* (default: *16384*)
	The most addresses that the tunnel learns, 1 to 1000000.

*source-check* (default: *strict*)
	*rloc* admits only the peers' RLOCs. *strict* on a tun also requires the inner source to belong to a peer with that RLOC. *off* admits anyone. None of these is authentication.

*peers* (default: none)
	The peers, by name. A name is any printable text of at most 128 octets.

*groups* (default: none)
	Group-based policy: the groups, by name. Not with *rfc9300* or *draft-lewis-02*. tun and tap only.

*mapping* (default: none)
	Find further peers through a mapping system. tun and tap only.

## Policy

On a tunnel, and on a peer. A peer's key replaces the tunnel's whole key: *dscp: {value: ef}* on a peer also drops the tunnel's *dscp.map*. Peers found through *mapping* get the tunnel's policy.

*dialect* (default: *rfc9305*)
	The header that we send: *rfc9305*, *rfc9300*, *draft-12*, *draft-07* or *draft-lewis-02*. *rfc9300* is plain LISP, for IP only.

*dscp*
	The outer DSCP.

*dscp.model* (default: *auto*)
	*pipe* sets the outer DSCP by the keys below and leaves the inner alone. *uniform* copies it out on entry and back in on exit. *auto* is pipe for P=1 and uniform for P=0. A *value*, *map* or *pcp* without *model* means *pipe*.

*dscp.value* (default: *0*)
	The outer DSCP where no map applies, or *inherit* to copy the inner.

*dscp.map* (default: none)
	Inner DSCP to outer DSCP, such as *{ef: cs5}*.

*dscp.pcp* (default: none)
	802.1Q priority to outer DSCP, such as *{5: ef}*. Wins over *map*. tap only.

*ttl*
	The outer TTL or hop limit.

*ttl.model* (default: *auto*)
	*pipe* sends *value*. *uniform* copies the inner TTL out, and on exit keeps the smaller of the two; frames and NSH packets always get *value*. *auto* is pipe for P=1 and uniform for P=0. A *value* without *model* means *pipe*.

*ttl.value* (default: *64*)
	The outer TTL, 1 to 255.

*ecn* (default: *normal*)
	RFC 6040 mode on entry: *normal* copies the ECN field out, and *compatibility* sends Not-ECT.

*zero-checksum*
	UDP without checksums. Over IPv6, either setting needs an IPv6 address in *local*.

*zero-checksum.send* (default: *false*)
	Send a zero checksum.

*zero-checksum.accept* (default: *false*)
	Accept a zero checksum over IPv6, as RFC 9300 routers send by default. Over IPv4 it is always accepted.

*source-port* (default: *flow*)
	*flow* hashes the inner flow over a bounded pool in 49152 to 65535. *fixed* sends from the tunnel's port, as a NAT or a stateful firewall needs.

*rate-limit* (default: none)
	A token bucket for what we send, in outer octets. Peers share the tunnel's bucket unless they have this key themselves.

*rate-limit.rate* (required)
	*1kbit* to *1tbit*.

*rate-limit.burst* (default: 20 ms of the rate, and at least *256kb*)
	From one full packet up to *4gb*. TCP needs well over *64kb*.

*shims* (default: none)
	Shim headers for each packet that we send. Not with *rfc9300* or *draft-lewis-02*.

*shims[].protocol* (required)
	Its Next Protocol, 0x80 to 0xFF. 0xFE and 0xFF are for experiments.

*shims[].type* (default: *0*)
	Its Type, 0 to 255.

*shims[].data* (default: none)
	Its content in hex digits: whole 4-octet words.

*ioam* (default: none)
	Send a sequence number and a timestamp in an in-situ OAM shim. *{}* takes the defaults.

*ioam.namespace* (default: *0*)
	The IOAM namespace, 0 to 65535.

*ioam.protocol* (default: *0x81*)
	The shim's Next Protocol, 0x80 to 0xFF. RFC 9305 assigns none, so both ends must agree.

*signals* (default: none)
	Carry *echo-nonce* and *mapping.map-version* in a shim of our own, as *rfc9305* needs.

*signals.protocol* (required)
	The shim's Next Protocol, 0xFE to 0xFF: those that RFC 9305 keeps for experiments. Both ends must agree.

*probe* (default: none)
	Probe each RLOC on UDP 4342, and stop using those that do not answer. *{}* takes the defaults.

*probe.interval* (default: *1s*)
	The time between probes, *10ms* to *1h*.

*probe.misses* (default: *3*)
	Unanswered probes in a row before an RLOC is down, 1 to 255.

*keepalive* (default: *auto*)
	Send a datagram from the data port to each RLOC this often, *1s* to *1h*, to hold the way through a NAT or stateful firewall open. *auto* is *25s* with both *source-port: fixed* and *probe*, and otherwise *none*.

*ipsec* (default: none)
	*required*: data and control messages are neither sent nor accepted outside IPsec.

*locator-status* (default: *false*)
	Send and honour locator status bits. For closed networks only. Not with *draft-12*.

*echo-nonce* (default: *false*)
	Test reachability with nonces in data packets. For closed networks only. Needs *signals*, *rfc9300* or *draft-07*; on a tunnel with *mapping*, it applies to the peers to which a nonce can be sent.

## Peer

Under *tunnels.NAME.peers.NAME*, together with the policy keys.

*rlocs* (required)
	Where the peer is. Each item is an address, a DNS name, or a map of the four keys below.

*rlocs[].address* (required)
	An IPv4 or IPv6 address, or a DNS name.

*rlocs[].port* (default: the tunnel's)
	The peer's UDP port.

*rlocs[].priority* (default: *1*)
	0 to 255; the lowest wins. 255 is never sent to, but is accepted as a source.

*rlocs[].weight* (default: *100*)
	0 to 255: its share of the flows among RLOCs of equal priority.

*prefixes* (default: none)
	The networks behind it. The longest prefix wins. tun only.

*macs* (default: none)
	Static MAC addresses behind it, beside the learned ones. tap only.

*paths* (default: none)
	The service paths that go to it. nsh only.

*paths[].spi* (required)
	Service Path Identifier, 0 to 16777215.

*paths[].si* (default: none)
	Service Index, 0 to 255. With none, any index that no other path names.

## Group

Under *tunnels.NAME.groups.NAME*.

*id* (required)
	Its number on the wire, 1 to 65535. All sites must agree.

*prefixes* (default: none)
	Its members at this site. The longest prefix decides. tun only.

*macs* (default: none)
	Its members at this site, in any VLAN. tap only.

*accept* (default: any)
	The groups whose packets reach those members, by name. *none* stands for packets without a group, and *[]* for nobody. A group does not accept itself unless it is listed.

*broadcasts* (default: *accept*)
	With *accept*, a broadcast or multicast that this group would refuse is not delivered to the site at all. With *any*, this group lets it in.

## Mapping

Under *tunnels.NAME.mapping*.

*resolvers* (default: none)
	The addresses of the map resolvers that we ask. With *register-stations* or *nat-traversal*, the default is the *servers*.

*servers* (default: none)
	The map servers that we register with.

*servers[].address* (required)
	Its IPv4 or IPv6 address.

*servers[].key*
	The shared secret. Give this or *key-file*.

*servers[].key-file*
	A file that holds the key. A relative path starts at the main file's directory, or names a systemd credential.

*servers[].key-id* (default: *0*)
	Which of the site's *keys* this is, 0 to 255.

*servers[].algorithm* (default: *sha256*)
	The HMAC: *sha1* or *sha256*.

*servers[].proxy-reply* (default: *false*)
	Ask the server to answer Map-Requests for us.

*register* (default: none)
	Our EIDs: prefixes on a tun, MAC addresses on a tap.

*register-stations* (default: *false*)
	Register the MAC addresses that appear behind the device, and join the segment's broadcast group. tap only.

*nat-traversal* (default: *false*)
	Find out whether we are behind NAT, and if so use the map server's relay.

*locators* (default: none)
	The locators that we register, which may include those of the site's other routers. With none they are *local*, or without that our source address towards the server.

*locators[].address* (required)
	The address that other sites send to.

*locators[].local* (default: none)
	Our own address, where one-to-one NAT turns it into *address*.

*locators[].priority* (default: *1*)
	0 to 255; other sites send to the lowest that works, and never to 255.

*locators[].weight* (default: *100*)
	0 to 255: its share of the flows among locators of equal priority.

*resolve* (default: none)
	The prefixes that we ask about. They are routed to the device. tun only.

*proxy-etrs* (default: none)
	Where to send packets for which the mapping system has no locator. tun only.

*advertise-gpe* (default: *false*)
	Say in our records that we speak LISP-GPE. Older routers cannot parse such records. With *register-stations*, the default is *true*.

*assume-gpe* (default: *false*)
	Send LISP-GPE to every learned locator, though its record does not say that it speaks it.

*map-version* (default: *0*)
	The version of our records (RFC 9302), 0 to 4095. 0 switches map-versioning off.

*record-ttl* (default: *10m*)
	How long others may cache our records: whole minutes, *1m* to *7d*.

*register-interval* (default: *1m*)
	The time between registrations, *100ms* to *1h*.

*cache-limit* (default: *16384*)
	The most entries in the map cache, 1 to 1000000.

## Map server

Under *map-server*.

*listen* (default: any)
	The addresses to serve on, at UDP 4342.

*sites* (default: none)
	Who may register, by name.

*registration-timeout* (default: *3m*)
	Forget a registration that is not renewed in this time, *100ms* to *1d*.

*ipsec* (default: none)
	*required*: messages are neither sent nor accepted outside IPsec.

*relay* (default: none)
	Carry the traffic of sites that are behind NAT.

*relay.address* (required)
	An address of this host that all sites can reach, at UDP 4341 and 4342.

## Site

Under *map-server.sites.NAME*. A site needs *prefixes* or *macs*.

*key*
	The shared secret, for either algorithm. Give this, *key-file* or *keys*.

*key-file*
	A file that holds the key. A relative path starts at the main file's directory, or names a systemd credential.

*keys*
	Several secrets, so that routers can change from one to the next without an outage.

*keys[].id* (required)
	The Key ID of Map-Registers that it signs, 0 to 255.

*keys[].key*
	The shared secret. Give this or *key-file*.

*keys[].key-file*
	A file that holds the key. A relative path starts at the main file's directory, or names a systemd credential.

*iid* (default: *0*)
	The instance that it registers in, 0 to 16777215.

*prefixes* (default: none)
	The prefixes that it may register, and any more specific ones.

*macs* (default: none)
	The MAC addresses that it may register. *any*: all that no other site lists, and it may join the broadcast group.

*mac-limit* (default: *4096*)
	With *macs: any*, the most stations that each of its routers may register, 1 to 16384.

*proxy-reply* (default: *false*)
	Answer Map-Requests for it, whether or not its routers ask us to.

*replay-check* (default: *true*)
	Require the nonces of its Map-Registers to rise. Set *false* for routers whose nonces do not.

# VALUES

Lists
	A single value may stand for a list of one.

none
	*none*, *null* or *~* switches off a key whose default is none. On a peer it overrides the tunnel's value.

Numbers
	Decimal, or hexadecimal after *0x*. *010* is refused, because YAML versions disagree on its value.

Booleans
	*true*, *yes* or *on*; *false*, *no* or *off*.

Times
	A number and a unit: *ms*, *s*, *m* or *min*, *h*, *d*. For example *250ms* or *1.5s*.

Rates
	As in tc: *bit*, *kbit*, *mbit*, *gbit* and *tbit* step by 1000, and *kibit* to *tibit* by 1024. A bare number is bits a second. *bps*, *kbps*, *mbps* and the like count octets, and draw a warning.

Sizes
	As in tc: *b* or a bare number is octets; *kb*, *mb* and *gb* (or *k*, *m*, *g*) step by 1024. *kbit*, *mbit* and *gbit* are an eighth of those.

DSCP
	0 to 63, or *cs0* to *cs7*, *af11* to *af43*, *ef*, *va*, *le*, *be*.

Prefixes
	An address and a length, without host bits. A bare address is one host.

Secrets
	One line of at most 1024 octets. Put a *key* in quotes if it holds punctuation. A *key-file* loses its trailing white space, and is read again at each reload. A key that looks like *${NAME}*, which is not expanded, and a *key-file* that everyone may read draw a warning.

# SYNTAX

- The file is UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ending. JSON is read
  too.
- Keys are in lower case. Keywords, units and hex digits may be in either case.
- Values are read as typed. MAC addresses, IPv6 addresses (*2001:db8::* and *[::1]:9341* too) and peers named
  *no* or *010* need no quotes, though other YAML tools may want them.
- Anchors, aliases and merge keys (*<<*) work. Top-level keys that start with *x-* are ignored, and can hold
  anchors.
- A tab in the indentation, a non-breaking space, a curly quote, a second document and a custom tag are
  errors.

```
x-branch: &branch
  rate-limit: {rate: 20mbit}
  probe: {interval: 2s}

tunnels:
  hub:
    peers:
      lyon: {<<: *branch, rlocs: 192.0.2.2, prefixes: 10.2.0.0/16}
      nice: {<<: *branch, rlocs: nice.example.net, prefixes: 10.3.0.0/16, probe: none}
```

# DROP-INS

Beside any configuration *FILE*, the files *FILE.d/\*.yaml* are read too, in the order of their names. This lets a
script own one file for each peer, such as */etc/lispgped/lispgped.yaml.d/rome.yaml*:

```
tunnels:
  blue:
    peers:
      rome: {rlocs: [192.0.2.3], prefixes: [10.3.0.0/16]}
```

- Maps merge. Nothing is overridden: any other value that is given twice, a list too, is an error that names both
  places. A file, or a key, may be empty.
- An anchor holds only in its own file. A relative *key-file* starts at the main file's directory.
- Hidden files and other endings, such as *~*, *.dpkg-old* and *.rpmnew*, are ignored. *.yml*, *.json* and *.conf* are
  ignored with a warning.
- One file that is invalid or cannot be read refuses the whole start or reload. The limits count all files together.

# ERRORS

Each error names the file, line, column and key:

```
lispgped.yaml:4:5: tunnels.blue: unknown key "peer"; did you mean "peers"?
```

One run lists them all, except that broken YAML must be mended before keys are checked. These are refused:

- an unknown or repeated key, a key of another mode, or a value out of range
- a file with neither tunnels nor a map server
- a tunnel that has no keys and is named like a key, since that is usually wrong indentation
- two tunnels with the same IID, address, port and *underlay.vrf*. The IIDs in *vlans* count, and no IID counts as 0
- one prefix, MAC address or path on two peers of a tunnel, or one RLOC and port on two peers of a tap
- an RLOC that is multicast, unspecified, IPv4-mapped or link-local IPv6
- a peer with no RLOC to send to, because each has priority 255 or an address family that *local* lacks
- a dialect that cannot carry the tunnel's payload, shims, nonces or locator status bits
- IPv6 addresses or prefixes with an *mtu* below 1280
- a tunnel on port 4342 while *mapping*, *probe* or *map-server* is in use
- a *key-file* that cannot be read

What works but is probably not meant draws a warning, such as one prefix routed by two tunnels in one table.

# LIMITS

The most that is accepted:

File size
	32 MiB

Nesting
	32 levels

Keys and values, with aliases expanded
	2000000

Punctuation marks in one bracket that starts a line
	about 250000

Tunnels
	4096

Peers of a tunnel; groups of a tunnel; sites of a map server
	65535

Prefixes, MAC addresses or paths in one list
	1000000

A tunnel's addresses; the EIDs that it registers
	4096

RLOCs of a peer; each other list of underlay addresses
	32

Shims in a packet, with those of *ioam*, *groups* and *signals*
	16, of 1024 octets in all

Errors listed in one run
	200

; End of the generated text.
# SEE ALSO

*lispgped*(8), *tc*(8), RFC 9305, RFC 9300, RFC 9301
