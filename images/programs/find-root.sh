# shellcheck shell=bash
# Process 1 of the small initramfs on a disk or an ISO. It finds the root file system, and starts the export's init.
# It runs in mkhere's own BusyBox. /settings has one line: the file system's type and its label.
read -r type label </settings
init=/init seconds=30

/busybox mkdir -p /proc /sys /dev /medium /lower /memory /new
/busybox mount -t proc proc /proc
# From here on, BusyBox's shell finds its own commands.
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev

set -f
read -r cmdline </proc/cmdline
for word in $cmdline; do
	case $word in
	init=?*) init=${word#*=} ;;
	rootwait=*[!0-9]*) ;;
	rootwait=?*) seconds=${word#*=} ;;
	esac
done
set +f

# The kernel's log reaches every console, even with `quiet`.
fail() {
	echo "<2>mkhere: $*" >/dev/kmsg
	exit 1
}

# On a disk the root is the partition of that name. On an ISO with that label it is a file.
find_root() {
	for block in /sys/class/block/*; do
		device=/dev/${block##*/}
		case $device in /dev/loop* | '/dev/*') continue ;; esac
		if grep -qx "PARTNAME=$label" "$block/uevent" && [ -b "$device" ]; then
			root=$device
			read -r is_read_only <"$block/ro"
			return
		fi
		if [ "$(dd if="$device" bs=8 skip=4101 count=4 2>/dev/null | tr -d ' \0')" = "$label" ]; then
			mount -t iso9660 -o ro "$device" /medium || fail "cannot mount the ISO on $device"
			root=/medium/root.img is_read_only=1
			return
		fi
	done
	return 1
}

# A driver for hardware that is not there may refuse to load.
for module in /modules/*; do insmod "$module" 2>/dev/null; done

tries=$((seconds * 5))
until find_root; do
	if [ $((tries -= 1)) -lt 0 ]; then
		seen=$(awk 'NR > 2 { printf "%s%s (%d MiB)", comma, $4, $3 / 1024; comma = ", " }' /proc/partitions)
		fail "the root file system $label was not found in $seconds s. Devices seen: ${seen:-none}"
	fi
	usleep 200000
done

if [ "$type" = ext4 ] && [ "$is_read_only" = 0 ]; then
	mount -t ext4 "$root" /new || fail "cannot mount the root file system on $root"
else
	mount -t "$type" -o ro "$root" /lower || fail "cannot mount the root file system on $root"
	mount -t tmpfs -o mode=755 tmpfs /memory
	mkdir -m 755 /memory/upper /memory/work
	mount -t overlay -o lowerdir=/lower,upperdir=/memory/upper,workdir=/memory/work overlay /new ||
		fail "cannot put a tmpfs over the root file system"
fi

# The init finds what it would in an initramfs: a console, and nothing mounted.
[ -e /new/dev/console ] || mknod -m 600 /new/dev/console c 5 1
[ -e /new/dev/null ] || mknod -m 666 /new/dev/null c 1 3
umount -l /dev /sys /proc
unset PWD OLDPWD SHLVL PATH
exec /busybox switch_root /new "$init" "$@"
