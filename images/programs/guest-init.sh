# shellcheck shell=bash
# Process 1 of a guest that `boot` starts. It runs in mkhere's own BusyBox, since the export may have no shell.
# Its folder holds its settings: each file is a list of words, each ended by a zero byte.
here=${0%/*}
busybox=$here/busybox
read -r -d '' mark <"$here/mark"

# Without a command, it only tells mkhere that the console now takes input, and makes way for the export's init.
if [ ! -e "$here/command" ]; then
	"$busybox" rm -r "$here"
	unset here busybox PWD OLDPWD SHLVL PATH
	printf %s "$mark"
	exec /init
fi

# From here on, BusyBox's shell prefers its own commands to the export's.
"$busybox" mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mkdir -p /dev/pts
mkdir -m 1777 /dev/shm
mount -t devpts devpts /dev/pts
ln -s /proc/self/fd /dev/fd
for link in 0:stdin 1:stdout 2:stderr; do ln -s "/proc/self/fd/${link%:*}" "/dev/${link#*:}"; done

while read -r -d '' module; do
	insmod "$module" 2>>"$here/module-errors"
done <"$here/modules"
ip link set lo up
if [ -e /sys/class/net/eth0 ]; then ip address add 10.0.2.15/24 dev eth0 && ip link set eth0 up; fi

# QEMU announces the ports in order, and a write waits for its port. So after this, port 1 reads no false end of input.
# A port's device appears a moment before it can be opened. With `command`, that failure does not end the shell.
until set -- /dev/vport*p3 && [ -e "$1" ] && command exec 4>"$1"; do usleep 5000; done
port=${1%3}
printf %s "$mark" >&4
if [ -s "$here/module-errors" ]; then sed 's/^/mkhere: /' "$here/module-errors" >&4; fi

set --
while IFS= read -r -d '' word; do set -- "$@" "$word"; done <"$here/command"

if [ -e "$here/terminal" ]; then
	{ read -r -d '' rows && read -r -d '' columns; } <"$here/terminal"
	exec 3<>/dev/hvc0
	stty rows "$rows" cols "$columns" <&3
	setsid -c "$@" <&3 >&3 2>&3 3>&- 4>&-
	status=$?
	# The end of the command's session has hung up the terminal.
	exec 3<>/dev/hvc0
	relays=
else
	# A port can be open only once, so /dev/stdout would not work without the FIFOs.
	exec 3>"${port}2"
	mkfifo -m 666 "$here/in" "$here/out" "$here/err"
	cat "${port}1" >"$here/in" &
	cat "$here/out" >&3 &
	relays=$!
	cat "$here/err" >&4 &
	relays="$relays $!"
	(exec "$@" <"$here/in" >"$here/out" 2>"$here/err" 3>&- 4>&-)
	status=$?
fi

# End what the command left behind, so that the relays reach the end of its output.
kill -STOP -1 2>/dev/null
for process in /proc/[0-9]*; do
	case " $relays 1 " in *" ${process#/proc/} "*) ;; *) kill -KILL "${process#/proc/}" 2>/dev/null ;; esac
done
kill -CONT -1 2>/dev/null
wait

# Powering off here would drop output that QEMU still holds. mkhere does it once both marks have arrived.
printf '\365%s%03d' "$mark" "$status" >&4
printf '\365%s%03d' "$mark" "$status" >&3
while sleep 2; do
	# A terminal drops output that is not read in time.
	if [ -e "$here/terminal" ]; then printf '\365%s%03d' "$mark" "$status" >&3; fi
done
