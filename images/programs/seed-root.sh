#!/bin/bash
# Unpacks Debian's minimal system into a folder, without running its scripts: seed-root.sh DEBS FOLDER
# That is enough of a root for dpkg to install the same packages properly.
set -e -o pipefail
export LC_ALL=C
unset TAR_OPTIONS
started=$(($(date +%s) - 1))
mkdir -p "$2"/usr/{bin,sbin,lib}
cd "$2"
ln -s usr/{bin,sbin,lib} .
for deb in "$1"/*.deb; do dpkg-deb --fsys-tarfile "$deb"; done |
	tar --extract --ignore-zeros --keep-directory-symlink --numeric-owner \
		--exclude='./usr/share/doc/*' --exclude='./usr/share/man/*' --exclude='./usr/share/locale/*'
for folder in lib?*; do
	if [ -d "$folder" ] && [ ! -L "$folder" ]; then
		mkdir -p "usr/$folder" && cp -a "$folder/." "usr/$folder" && rm -r "$folder" && ln -s "usr/$folder" .
	fi
done
for file in passwd group; do cp -p "usr/share/base-passwd/$file.master" "etc/$file"; done
mkdir -p dl src build tree
# Engines add this to every container.
ln -s /proc/mounts etc/mtab
touch var/lib/dpkg/status
find . -newermt "@$started" -exec touch --no-dereference --date @946684800 {} +
