#!/bin/bash
# file-index.sh [PATH...]
# Prints the lines of the mirror's Contents files for all commands, and for the given paths.
# The files are not checked against Release, which mirrors often fail to match. They are only a hint: apt checks the package.
set -o pipefail
cache=/var/cache/mkhere/command-index
commands='(^|/)(s?bin|games)/[^/ ]+ +[^ ]+$'

if [ $# -eq 0 ] && [ -s "$cache" ] && [ ! /var/lib/apt/lists -nt "$cache" ]; then exec cat "$cache"; fi

work=$(mktemp -d) || exit
trap 'rm -rf "$work"' EXIT
for path; do printf '%s\n' "${path#/} " "usr$path "; done >"$work/paths"
touch "$work/index"

fetched=
while read -r url; do
	rm -f "$work/contents.gz"
	if ! said=$(/usr/lib/apt/apt-helper -o APT::Sandbox::User=root -o Acquire::http::Timeout="${MKHERE_TIMEOUT:-30}" \
		download-file "$url" "$work/contents.gz" 2>&1 </dev/null); then
		echo "$said" >&2
		# A repository need not have the file. After any other failure the index would lack programs that exist.
		grep -qE '^E: Failed to fetch \S+ +(404 |File not found)' <<<"$said" || exit 1
		continue
	fi
	gzip -dc "$work/contents.gz" | LC_ALL=C grep -aF -e bin/ -e games/ -f "$work/paths" >>"$work/index"
	[ "${PIPESTATUS[0]}" -eq 0 ] || exit 1
	fetched=yes
done < <(
	# shellcheck disable=SC2016 # apt expands these.
	apt-get indextargets --format '$(BASE_URI)$(COMPONENT)/Contents-$(ARCHITECTURE).gz' 'Created-By: Packages' |
		sed 'p; s/Contents-[^/]*$/Contents-all.gz/' | sort -u
)
[ -n "$fetched" ] || exit 1

mkdir -p "${cache%/*}"
LC_ALL=C grep -aE "$commands" "$work/index" | tr -s ' ' | tee "$cache.$$" && mv "$cache.$$" "$cache"
LC_ALL=C grep -aF -f "$work/paths" "$work/index"
exit 0
