lispgped(8)

# NAME

lispgped - LISP-GPE tunnel daemon

# SYNOPSIS

*lispgped* [*-i* _name_] [*--socket* _path_] _verb_ [_arguments_]

# DESCRIPTION

*lispgped* carries IP packets, Ethernet frames and NSH packets between TUN or
TAP devices and UDP port 4341, in LISP-GPE (RFC 9305), and speaks plain LISP
(RFC 9300) to older routers. It neither encrypts nor authenticates them, but can
insist on IPsec.

One program is both the daemon and its client. *lispgped.yaml*(5) describes the
configuration.

# VERBS

*run* [*-c* _file_]
	Run the daemon in the foreground. It needs CAP_NET_ADMIN and _/dev/net/tun_.
	SIGHUP reloads. SIGTERM and SIGINT clean up and exit.

*check* [*-c* _file_]
	Validate a configuration, without privileges or side effects. With *--json*,
	print it with defaults filled in and without secrets.

*show* [_view_] [*-t*|*--tunnel* _name_] [*-p*|*--peer* _name_] [*--watch*]
	Print an overview, or one of *tunnels*, *peers*, *routes*, *macs*,
	*mappings*, *drops*, *events* and *control*. *--watch* repeats every second,
	with rates. *--tunnel* and *--peer* narrow the view. The overview cuts long
	lists to those in trouble and the busiest.

*reload*
	Make the daemon read its file again, and print what changed. If the file is
	invalid or a step fails, the old configuration keeps running whole.

*probe* _tunnel_ _peer_
	Measure round-trip time and path MTU to each RLOC of a peer, which must
	answer on UDP port 4342. Fails if no RLOC answers.

*lookup* _tunnel_ _address_ [*--from* _source_]
	Say which peer, RLOC and header an address gets, and why. The address is an
	IP address on a tun, _mac_[@_vid_] on a tap, and _spi_/_si_ on an nsh tunnel.
	Shows the group of a member; with *--from*, the header has the source's group.
	Fails if the packet would be dropped.

*capture* [_tunnel_] [*-c*|*--count* _count_] [*-w*|*--write* _file_]
	Show outer packets with their verdicts, until interrupted or _count_ have
	come. *-w* writes pcapng, with the verdict as each packet's comment; *-* is
	standard output. A slow reader misses packets and is told how many. It never
	slows forwarding.

*decode* _file_ [*--port* _port_]... [*--dialect* _name_]
	Explain the LISP, LISP-GPE, shim, NSH and control packets in a pcap or pcapng
	file; *-* is standard input. *--port* adds a data port to 4341 and 4790.
	*--dialect* says how to read headers with the P bit: *rfc9305* (the default),
	*rfc9300*, *draft-12*, *draft-07* or *draft-lewis-02*.

*doctor* [*-c* _file_]
	Check this host against a configuration, and say how to mend each finding.
	Needs neither root nor a running daemon. Fails on errors, but not on warnings
	and notes.

*export* *swanctl*|*nftables* [*-c* _file_] [*--certificates*] [*--id* _name_]
	Print strongSwan's connections for the peers that require IPsec, or an
	nftables table that lets in the file's peers and ports. Neither holds a
	secret. The connections use a shared key unless *--certificates* is given,
	and our address as our identity unless *--id* is.

*demo* [*mapping*|*anywhere*]
	Build sites in throwaway namespaces, pass real traffic between them, and
	leave nothing behind. With *mapping*, they find each other through a map
	server. With *anywhere*, they share an Ethernet from behind NAT.

# OPTIONS

*-c*, *--config* _file_
	The configuration.

*-i*, *--instance* _name_
	Use the file and the socket of *lispgped@*_name_*.service*, unless *-c* or
	*--socket* says otherwise. May stand before or after the verb.

*--socket* _path_
	The control socket. May stand before or after the verb. For *run* and
	*doctor* it replaces the file's *daemon.socket*.

*--json*
	Print JSON. Every verb but *run*, *export* and *demo* takes it.

*-h*, *--help*
	Print help, for the program or for a verb.

*-V*, *--version*
	Print the version.

# EXIT STATUS

*0*
	Done.

*1*
	Failed at run time.

*2*
	Wrong usage, no such tunnel or peer, or an invalid configuration.

*3*
	The daemon is not reachable.

# ENVIRONMENT

*CREDENTIALS_DIRECTORY*
	Where systemd has put credentials, which a *key-file* may name.

*NO_COLOR*
	If set and not empty, output has no colour, even on a terminal.

*NOTIFY_SOCKET*
	Where *run* reports readiness; see *sd_notify*(3).

# FILES

_/etc/lispgped/lispgped.yaml_
	The default configuration.

_/etc/lispgped/lispgped.yaml.d/\*.yaml_
	Its drop-ins.

_/etc/lispgped/NAME.yaml_, _/run/lispgped-NAME/control_
	The configuration and the control socket of an instance.

_/run/lispgped/control_
	The default control socket, open only to root and the daemon's user.

_/usr/share/doc/lispgped/docs/_
	The manual: _cli.md_ lists the JSON fields, _monitoring.md_ the metrics, and
	_troubleshooting.md_ each drop reason.

# EXAMPLES

Find out why packets to 10.2.0.1 do not arrive:

```
lispgped doctor
lispgped lookup blue 10.2.0.1
lispgped show drops --watch
lispgped capture -c 10
```

# SEE ALSO

*lispgped.yaml*(5), *ip*(8), *systemctl*(1), *tcpdump*(8)
