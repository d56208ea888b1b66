#!/bin/bash
# The mobile shell: a remote terminal that survives roaming and bad links.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=mosh
OS_DEPENDENCIES='libncurses-dev libprotobuf-dev libssl-dev protobuf-compiler zlib1g-dev'
CONFIGURE_ARGS=(CXXFLAGS=-O2 --disable-dependency-tracking --without-utempter)

flavour server bin/mosh-server
flavour client bin/mosh bin/mosh-client

# The cipher, and a whole session on loopback. The other tests need tmux and take minutes.
do_test() {
	make -C "$DIR_BUILD/src/tests" -j"$JOBS" check TESTS='ocb-aes local.test' check_PROGRAMS='ocb-aes inpty is-utf8-locale'
}

main_do_commands "$@"
