#!/bin/bash
# Arch Linux's package manager.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolmeson"

DEBIAN_SOURCE=pacman-package-manager
# Debian's patches fit it to Debian's paths.
DEBIAN_PATCHES=no
OS_DEPENDENCIES='libarchive-dev libarchive-tools libcurl4-openssl-dev libgpgme-dev libssl-dev meson'
MESON_ARGS=(--libdir=lib -Dcurl=enabled -Dgpgme=enabled -Ddoc=disabled -Di18n=false -Dfile-seccomp=disabled)

flavour program bin/{pacman,pacman-conf} /etc/pacman.conf /var/{lib,cache}/pacman

# Pacman's own tests need fakechroot and take minutes. This installs a package, asks about it and removes it.
do_test() (
	set -e
	export PATH=$DIR_TREE/usr/bin:$PATH LD_LIBRARY_PATH=$DIR_TREE/usr/lib
	cd "$DIR_BUILD" && empty_dir trial && mkdir -p trial/{root,db} && cd trial
	printf '%s\n' 'pkgname = note' 'pkgver = 1-1' 'arch = any' >.PKGINFO
	echo installed >note
	tar -czf note.pkg.tar.gz .PKGINFO note
	printf '%s\n' '[options]' 'SigLevel = Never' "RootDir = $PWD/root" "DBPath = $PWD/db" "CacheDir = $PWD" "LogFile = $PWD/log" >conf
	pacman --config conf --noconfirm --upgrade note.pkg.tar.gz
	cmp note root/note
	[ "$(pacman --config conf --query)" = 'note 1-1' ]
	pacman --config conf --noconfirm --remove note
	[ ! -e root/note ]
)

main_do_commands "$@"
