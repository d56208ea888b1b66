#!/bin/bash
# File transfer over a serial line: XMODEM, YMODEM and ZMODEM.
. "$(dirname "$0")/lib/stdlib"

DEBIAN_SOURCE=lrzsz
DEBIAN_PATCHES=no

flavour send 'bin/s[zbx]'
flavour receive 'bin/r[zbx]'

# The source is from 1999. Its `make install` deletes files outside DESTDIR, so this does without.
do2_build() (
	set -e
	copy_source
	CFLAGS='-O2 -std=gnu89 -fcommon' step configure ./configure --prefix=/usr --disable-nls
	step compile make -j"$JOBS" SUBDIRS='lib intl src'
	empty_dir "$DIR_TREE"
	for side in s r; do
		install -D "src/l${side}z" "$DIR_TREE/usr/bin/${side}z"
		install -D -m 644 "man/l${side}z.1" "$DIR_TREE/usr/share/man/man1/${side}z.1"
		for protocol in b x; do ln -s "${side}z" "$DIR_TREE/usr/bin/$side$protocol"; done
	done
)

do_test() (
	set -e
	PATH=$DIR_TREE/usr/bin:$PATH
	cd "$DIR_BUILD" && empty_dir received && mkdir received && cd received
	mkfifo line
	# shellcheck disable=SC2094 # The pipe and the FIFO are the two directions of one line.
	timeout 60 sz --quiet ../src/lsz <line | timeout 60 rz --quiet >line
	cmp lsz ../src/lsz
)

main_do_commands "$@"
