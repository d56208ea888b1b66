#!/bin/bash
# Copies a program of Debian's, with its loader and libraries, into one folder. Nothing is installed.
# unpack-program.sh NAME DEBS FOLDER
set -euo pipefail
tool=$1 debs=$2 folder=$3
work=$(mktemp -d)
mkdir -p "$folder"

for package in "$debs"/*.deb; do dpkg-deb --extract "$package" "$work/root"; done
cp "$work/root/usr/bin/$tool" "$folder/$tool"
cp "$(find "$work/root" -type f \( -name 'ld-*.so*' -o -name 'ld64.so*' -o -name 'ld.so.1' \) -print -quit)" "$folder/ld.so"
directories=$(find "$work/root" -type d -name '*-linux-*' -printf '%p:')
"$folder/ld.so" --library-path "${directories%:}" --list "$folder/$tool" | while read -r name arrow path _; do
	if [ "$arrow" = '=>' ] && [[ $name != */* ]]; then cp "$path" "$folder/$name"; fi
done
"$folder/ld.so" --library-path "$folder" "$folder/$tool" --version
