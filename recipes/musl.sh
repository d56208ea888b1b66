#!/bin/bash
# A small C library, with musl-gcc to build programs on it.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=musl
# In /usr/include and /usr/lib, it would hide glibc from every recipe that depends on it.
CONFIGURE_ARGS=(--includedir=/usr/lib/musl/include --libdir=/usr/lib/musl/lib --syslibdir=/lib)

flavour runtime 'ld-musl-*' libc.so
flavour dev bin/musl-gcc lib/musl

# musl-gcc names its files by their installed paths. Ours finds them from where it is, so in a tree too.
do2_build() {
	do2autotools_build &&
		sed -i -E 's#/usr/lib/musl/[[:alnum:]/.]+#%:getenv(MUSL_ROOT &)#g' "$DIR_TREE/usr/lib/musl/lib/musl-gcc.specs" &&
		cat >"$DIR_TREE/usr/bin/musl-gcc" <<-'END'
			#!/bin/sh
			program=$(readlink -f "$0")
			export MUSL_ROOT="${program%/usr/bin/*}"
			exec "${REALGCC:-gcc}" "$@" -specs "$MUSL_ROOT/usr/lib/musl/lib/musl-gcc.specs"
		END
}

# musl comes with no tests. This builds a program both ways, and runs it.
do_test() (
	set -e
	cd "$DIR_BUILD"
	cat >trial.c <<-'END'
		#include <math.h>
		#include <stdio.h>
		#ifdef __GLIBC__
		#error "these are glibc's headers"
		#endif
		int main(int count, char **words) { printf("%.3f\n", sqrt(count + 1)); }
	END
	"$DIR_TREE/usr/bin/musl-gcc" -static -o trial-static trial.c
	"$DIR_TREE/usr/bin/musl-gcc" -o trial-dynamic trial.c
	[ "$(./trial-static)" = 1.414 ]
	[ "$("$DIR_TREE/usr/lib/musl/lib/libc.so" ./trial-dynamic)" = 1.414 ]
)

main_do_commands "$@"
