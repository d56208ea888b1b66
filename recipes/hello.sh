#!/bin/bash
# GNU hello: the smallest real package, and a first test of any setup.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=hello
OS_DEPENDENCIES='help2man texinfo'
VARIANTS=musl

if [ "$VARIANT" = musl ]; then
	DEPENDENCIES=musl
	# Static, since the build runs its own programs and the build root has no loader for musl.
	CONFIGURE_ARGS=(CC=musl-gcc LDFLAGS=-static)
fi

main_do_commands "$@"
