#!/bin/bash
# Turns on components of the image's own apt sources, and points apt at a file of logins: apt-sources.sh LOGINS COMPONENT...
set -e
shopt -s nullglob
mkdir -p /etc/apt/auth.conf.d
ln -sfn "$1" /etc/apt/auth.conf.d/mkhere.conf
shift
# Earlier versions named the certificate authorities there.
rm -f /etc/apt/apt.conf.d/91mkhere-sources
for file in /etc/apt/sources.lis[t] /etc/apt/sources.list.d/*.{list,sources}; do
	[ "${file##*/}" != mkhere.sources ] || continue
	for component; do
		COMPONENT=$component perl -pi -e 's/\smain(?=\s|$)\K/ $ENV{COMPONENT}/ if /^(deb\s|Components:)/i && !/\s\Q$ENV{COMPONENT}\E(\s|$)/' "$file"
	done
done
# apt parses all lists again if a source is newer than its cache.
find /etc/apt/sources.lis[t] /etc/apt/sources.list.d -exec touch -h -d @0 {} +
