#!/bin/bash
# Takes what `--debug` adds to an image out of Debian's busybox-static: unpack-busybox.sh DEBS FOLDER
set -euo pipefail
package=$1/busybox-static.deb folder=$2
work=$(mktemp -d)
mkdir -p "$folder"
cd "$folder"

dpkg-deb --extract "$package" "$work"
cp "$(find "$work" -type f -path '*/bin/busybox')" "$work/usr/share/doc/busybox-static/copyright" .
./busybox --list >commands
dpkg-deb --field "$package" | sed '/^Package:/a Status: install ok installed' >record
