#!/bin/bash
# Relays data between files, programs and sockets of every kind.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=socat
OS_DEPENDENCIES=libssl-dev
# Left to itself, configure links to whatever other recipes have had installed.
CONFIGURE_ARGS=(CFLAGS=-O2 --disable-readline --disable-libwrap)

flavour program bin/socat bin/socat1

# Socat's own tests take many minutes and many ports. This relays a line through a socket and a program.
do_test() (
	set -e
	PATH=$DIR_TREE/usr/bin:$PATH
	cd "$DIR_BUILD"
	socat -V | grep 'define WITH_OPENSSL 1'
	timeout 60 socat -t 60 UNIX-LISTEN:test.socket,unlink-early EXEC:'tr a-z A-Z' &
	[ "$(echo relayed | socat -t 60 - UNIX-CONNECT:test.socket,retry=300,interval=0.1)" = RELAYED ]
)

main_do_commands "$@"
