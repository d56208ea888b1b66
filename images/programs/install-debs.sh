#!/bin/bash
# Installs a folder of .deb files into an isolated root, the same way every time: install-debs.sh DEBS MEMORY_FOLDER
set -e
shopt -s nullglob
debs=$1
started=$(($(date +%s) - 1))
# The date that installation scripts write down, and that the files they make get.
export SOURCE_DATE_EPOCH=946684800 PYTHONHASHSEED=0 PERL_HASH_SEED=0 INITRD=No
exec </dev/null

# dpkg waits for the disk after every change to its database, which takes half of its time.
database=$2/dpkg
mv /var/lib/dpkg "$database"
ln -s "$database" /var/lib/dpkg

if [ ! -s /var/lib/dpkg/status ]; then
	# As in images/Dockerfile: start no service, and make no initrd.
	printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
	chmod 755 /usr/sbin/policy-rc.d
	dpkg-divert --local --no-rename --add /usr/sbin/update-initramfs
	ln -s /bin/true /usr/sbin/update-initramfs
	echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/mkhere
	printf '%s;\n' 'APT::Install-Recommends "false"' 'Acquire::Languages "none"' 'Dpkg::Use-Pty "false"' \
		'Dir::Cache::pkgcache ""' 'Dir::Cache::srcpkgcache ""' >/etc/apt/apt.conf.d/90mkhere
	# The scripts of the other packages take these for granted.
	for name in base-passwd mawk base-files dpkg libc6 perl-base debconf; do
		for deb in "$debs/$name"_*.deb; do dpkg --install --force-depends "$deb"; done
	done 2> >(grep -E '^dpkg: error|^ *E:' >&2)
	dpkg --unpack --force-depends --skip-same-version "$debs"/*.deb 2>&1
	dpkg --configure --pending --force-configure-any --force-depends
else
	apt-get install -q -y --allow-downgrades --reinstall --no-remove -o APT::Sandbox::User=root "$debs"/*.deb
fi
rm /var/lib/dpkg
mv "$database" /var/lib/dpkg

# What differs from run to run: logs, caches of inode numbers, random ids and secret keys.
rm -rf "$debs" /var/cache/ldconfig/aux-cache /var/cache/debconf/*-old /var/lib/dpkg/*-old /var/lib/dbus/machine-id \
	/var/lib/systemd/random-seed /etc/ssh/ssh_host_*key{,.pub} /etc/dropbear/*_host_key{,.pub} \
	/etc/ssl/private/ssl-cert-snakeoil.key /etc/ssl/certs/ssl-cert-snakeoil.pem /var/log/apt/*
find /etc/ssl/cert[s] /var/log -lname ssl-cert-snakeoil.pem -delete
find /var/log /etc/machine-i[d] -type f -size +0 -exec truncate --size 0 {} +
find / -xdev \( -path /proc -o -path /sys -o -path /dev -o -path /run/mkhere \) -prune -o \
	-newermt "@$started" -exec touch --no-dereference --no-create --date "@$SOURCE_DATE_EPOCH" {} + 2>/dev/null || true
