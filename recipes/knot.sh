#!/bin/bash
# Knot DNS: an authoritative name server, with kdig and other tools.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=knot
OS_DEPENDENCIES='libedit-dev libgnutls28-dev liblmdb-dev liburcu-dev'
# Left to itself, configure links to whatever other recipes have had installed.
CONFIGURE_ARGS=(
	CFLAGS=-O2 --with-rundir=/run/knot
	--disable-{static,documentation,fastparser,dependency-tracking}
	--disable-{cap-ng,dbus,maxminddb,quic,systemd,xdp} --without-{libidn,libnghttp2}
)

flavour server sbin/{knotd,knotc,keymgr} /etc/knot /run/knot /var/lib/knot
flavour client bin/{kdig,khost,knsupdate}

# Knot's unit tests take as long to build as Knot. This signs a zone, serves it on a socket and asks for it.
do_test() (
	set -e
	export PATH=$DIR_TREE/usr/sbin:$DIR_TREE/usr/bin:$PATH LD_LIBRARY_PATH=$DIR_TREE/usr/lib
	cd "$DIR_BUILD" && empty_dir served && mkdir served && cd served
	printf '%s\n' '@ 60 SOA ns admin 1 60 60 60 60' '@ 60 NS ns' 'ns 60 A 192.0.2.1' >example.zone
	# A Unix socket cannot lie on every kind of shared folder.
	run=$(mktemp -d)
	cat >knot.conf <<-END
		server:
		  rundir: $run
		  listen: $run/dns
		database:
		  storage: $run
		zone:
		  - domain: example
		    storage: $PWD
		    dnssec-signing: on
	END
	knotd --config knot.conf &
	trap 'kill $! && wait; rm -r "$run"' EXIT
	for _ in {1..100}; do
		answer=$(kdig "@$run/dns" +tcp +dnssec +short ns.example A 2>/dev/null) && [ -n "$answer" ] && break
		sleep 0.2
	done
	echo "$answer"
	[[ $answer == 192.0.2.1*example.* ]]
)

main_do_commands "$@"
