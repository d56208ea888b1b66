#!/bin/bash
# A small SSH server and client, on our zlib.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=dropbear
DEPENDENCIES=zlib
MAKE_ARGS=(PROGRAMS='dropbear dbclient dropbearkey dropbearconvert scp')

flavour server sbin/dropbear bin/dropbearkey bin/scp
flavour client bin/dbclient bin/dropbearkey bin/scp

# Dropbear's own tests need Python packages and a port. This connects through a pair of sockets.
do_test() (
	set -e
	PATH=$DIR_TREE/usr/sbin:$DIR_TREE/usr/bin:$PATH
	# Dropbear trusts no keys below a folder that others can write to, such as /tmp.
	HOME=$(mktemp -d -p /run)
	trap 'rm -r "$HOME"' EXIT
	cd "$HOME"
	host_key=$(dropbearkey -t ed25519 -f host | awk '/^ssh-/ { print $2 }')
	dropbearkey -t ed25519 -f user | grep ^ssh- >authorized_keys
	if dropbear -h 2>&1 | grep -q '^-D'; then
		[ "$(ask_dropbear "-D $HOME" 'expr 6 + 36')" = 42 ]
	else
		ask_dropbear '' true || echo 'this version cannot be given keys for a login: checking the key exchange'
	fi
	grep -F "$host_key" .ssh/known_hosts
)

# ask_dropbear SERVER-OPTIONS COMMAND
ask_dropbear() {
	perl -MSocket -e '$^F = 99; socketpair(C, S, AF_UNIX, SOCK_STREAM, 0) or die $!;
		if (fork) { close S; exec qw(dbclient -y -i user -J), "&" . fileno(C), q(root@localhost), $ARGV[1] }
		close C; open STDIN, "<&S"; open STDOUT, ">&S"; exec "dropbear -i -s -r host $ARGV[0]"' -- "$@" </dev/null
}

main_do_commands "$@"
