#!/bin/sh
# Makes a container of the user's own image fit to be a root: adopt-image.sh ASIDE PATH...
# Each PATH is one that mkhere mounts or makes, so what the image has there moves into the folder ASIDE.
# It prints what the image lacks, and ends with status 3, if it cannot be used.
set -e
aside=$1
shift

if [ ! -s /var/lib/dpkg/status ] || ! command -v dpkg >/dev/null; then
	echo dpkg
	sed -n 's/^PRETTY_NAME="\{0,1\}\([^"]*\).*/\1/p' /etc/os-release 2>/dev/null || true
	exit 3
fi
for program in bash perl tar find cp flock; do
	command -v "$program" >/dev/null || { echo "$program" && exit 3; }
done
perl -Mstrict -e 1 2>/dev/null || { echo perl && exit 3; }

mkdir -p "$aside"
for path; do
	[ -e "$path" ] || [ -L "$path" ] || continue
	cp -a "$path" "$aside"
	# A volume's own folder cannot be removed.
	rm -rf "$path" 2>/dev/null || true
done
mkdir -p /dl /src /build /tree /tmp /etc/dpkg/dpkg.cfg.d /etc/apt/apt.conf.d

# As in images/Dockerfile: a package that is installed on top starts no service, makes no initrd, and comes whole.
printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
chmod 755 /usr/sbin/policy-rc.d
if [ ! -e /usr/sbin/update-initramfs ] && dpkg-divert --local --no-rename --add /usr/sbin/update-initramfs >/dev/null 2>&1; then
	ln -s /bin/true /usr/sbin/update-initramfs
fi
grep -rl '^path-exclude' /etc/dpkg/dpkg.cfg.d | xargs -r rm
printf '%s\n' force-unsafe-io force-confdef force-confold >/etc/dpkg/dpkg.cfg.d/mkhere
printf '%s;\n' 'APT::Install-Recommends "false"' 'Acquire::Languages "none"' 'Dpkg::Use-Pty "false"' \
	'Dir::Cache::pkgcache ""' 'Dir::Cache::srcpkgcache ""' >/etc/apt/apt.conf.d/90mkhere
# With these, apt would try to download a file that it is handed.
find /var/lib/apt/lists -type f -delete 2>/dev/null || true
# An export has these folders, and must not show when this ran.
touch -d @946684800 /usr/sbin /etc/dpkg/dpkg.cfg.d /etc/apt/apt.conf.d
