#!/bin/bash
# Compiles the locale NAME into FOLDER, and prints its character set. Prints nothing if there is no such locale.
# make-locale.sh NAME FOLDER [OPTION OF LOCALEDEF]
set -euo pipefail
[[ $1 =~ ^([^.@]+)(\.([^@]+))?(@.+)?$ ]]
source=${BASH_REMATCH[1]}${BASH_REMATCH[4]} codeset=${BASH_REMATCH[3]}
cd /usr/share/i18n

# As glibc compares character sets.
normalized() {
	local name=${1//[^[:alnum:]]/}
	echo "${name,,}"
}

charmap=
if [ -z "$codeset" ]; then
	while read -r name charset; do
		if [ "$name" = "$source" ]; then charmap=$charset; fi
	done <SUPPORTED
else
	codeset=$(normalized "$codeset")
	for file in charmaps/*.gz; do
		name=${file#charmaps/}
		if [ "$(normalized "${name%.gz}")" = "$codeset" ]; then charmap=${name%.gz}; fi
	done
fi
if [ -z "$charmap" ] || [ ! -f "locales/$source" ]; then exit 0; fi
localedef --no-archive "${@:3}" --inputfile="$source" --charmap="$charmap" "$2" >&2
echo "$charmap"
