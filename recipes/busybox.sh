#!/bin/bash
# A shell and some 400 commands in one program.
. "$(dirname "$0")/lib/stdlib"

DEBIAN_SOURCE=busybox
VARIANTS='dynamic static'
default_VARIANT dynamic

# Without a flavour, every applet gets a link. These two can be laid over other packages' commands.
flavour program bin/busybox
flavour shell bin/busybox libexec/busybox bin/sh

do2_build() (
	set -e
	export KCONFIG_NOTIMESTAMP=1
	copy_source
	step configure make defconfig >/dev/null
	if [ "$VARIANT" = static ]; then sed -i 's/^# CONFIG_STATIC is not set/CONFIG_STATIC=y/' .config; fi
	step compile make -j"$JOBS" busybox busybox.links
	empty_dir "$DIR_TREE"
	install -D busybox "$DIR_TREE/bin/busybox"
	link_applets
)

# The links lead through a name that only an export has. In the build root they dangle, so that
# a recipe that depends on this one is still built with the real sed, find and tar.
link_applets() {
	mkdir -p "$DIR_TREE"/{sbin,usr/{bin,sbin,libexec}}
	ln -s ../bin/busybox "$DIR_TREE/usr/libexec/busybox"
	# These would take the place of a boot script, a package manager or a far better tool.
	grep -vE '/(linuxrc|dpkg|dpkg-deb|rpm|man)$' busybox.links | xargs -I{} ln -s /usr/libexec/busybox "$DIR_TREE{}"
}

do_test() {
	cd "$DIR_BUILD/testsuite" && SKIP_KNOWN_BUGS=1 SKIP_INTERNET_TESTS=1 ./runtest cat cp cut grep gzip sed sort tr
}

main_do_commands "$@"
