# shellcheck shell=bash
# Set-up that the scripts in this folder share. Source it with the checkout as the current directory.

say() { echo "${0##*/}: $*" >&2; }
give_up() { say "$@" && exit 1; }
mkhere() { node dist/mkhere.cjs "$@"; }

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		give_up "this needs root, and there is no sudo: $*"
	fi
}

is_debian() { [ -e /etc/debian_version ] && command -v apt-get >/dev/null; }

has_command() { PATH=$PATH:/usr/sbin:/sbin type -P "$1" >/dev/null; }

# Installs those of these Debian packages that are missing. A word is PACKAGE:COMMAND, or one name for both.
# A command from elsewhere will do: Docker's own containerd.io has runc, and conflicts with the package of that name.
have_packages() {
	local word name missing=()
	for word; do
		name=${word%:*}
		has_command "${word#*:}" && continue
		[ "$(dpkg-query -W -f '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing+=("$name")
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	is_debian || give_up "install these, by Debian's names, and run this again: ${missing[*]}"
	say "installing ${missing[*]}"
	as_root apt-get update -qq >&2 || say "some package lists could not be fetched; going on with the rest"
	local install=(apt-get install -y -q --no-remove --no-install-recommends) printed
	printed=$(as_root env DEBIAN_FRONTEND=noninteractive "${install[@]}" "${missing[@]}" 2>&1) && return
	echo "$printed" >&2
	give_up "apt failed, and has removed nothing. Install these in a way that suits this machine, and run this again: ${missing[*]}"
}

have_node() {
	if is_debian; then have_packages nodejs:node npm; fi
	node -e 'const [a, b] = process.versions.node.split(".").map(Number); process.exit(a * 100 + b >= 2019 ? 0 : 1)' 2>/dev/null ||
		give_up "install Node 20.19 or later, with npm, and run this again"
}

have_command_built() {
	have_node
	if [ ! node_modules/.package-lock.json -nt package-lock.json ] || [ ! -d node_modules/esbuild ]; then
		say "installing the npm packages"
		# Under NODE_ENV=production, npm would leave out what builds the command.
		npm ci --include=dev --no-audit --no-fund --loglevel=error >&2
	fi
	npm run --silent build
}

docker_answers() { docker info >/dev/null 2>&1; }

# Succeeds, and says so, if Docker's socket is there but not for this user.
socket_refuses() {
	local address=${DOCKER_HOST:-unix:///var/run/docker.sock}
	local socket=${address#unix://}
	[ -S "$socket" ] && [ ! -w "$socket" ] &&
		say "Docker's socket $socket refuses $(id -un). To use it, run \`sudo usermod -aG docker $(id -un)\` and log in again."
}

have_docker() {
	docker_answers && return
	if socket_refuses; then exit 1; fi
	[ -z "${DOCKER_HOST-}" ] || give_up "no engine answers at DOCKER_HOST=$DOCKER_HOST"
	have_packages docker.io:dockerd
	# From trixie on, the client is a package of its own.
	have_packages docker-cli:docker
	docker_answers && return
	if [ -d /run/systemd/system ]; then
		say "starting Docker"
		as_root systemctl start docker
	else
		say "starting dockerd, without a bridge or firewall rules; its log is /var/log/dockerd.log"
		as_root sh -c 'setsid dockerd --iptables=false --ip6tables=false --ip-forward=false --bridge=none </dev/null >>/var/log/dockerd.log 2>&1 &'
	fi
	for _ in $(seq 120); do
		docker_answers && return
		sleep 0.5
	done
	give_up "Docker does not answer: see its log, and check that you may use its socket"
}

# Any engine will do. One that answers is used as it is; otherwise root gets Docker, and others Podman.
have_engine() {
	if [ "$(id -u)" = 0 ] && [ -z "${DOCKER_HOST-}" ] && command -v dockerd >/dev/null && ! docker_answers; then
		have_bootstrap_tools && have_docker
	fi
	mkhere root list >/dev/null 2>&1 && return
	if ! is_debian || [ -n "${DOCKER_HOST-}${DOCKER_CONTEXT-}" ]; then
		mkhere root list # Its error says what was tried and what to install.
		exit 1
	fi
	if socket_refuses; then say "going on with Podman, which needs no such right"; fi
	have_bootstrap_tools
	if [ "$(id -u)" = 0 ]; then have_docker; else have_packages podman uidmap:newuidmap runc slirp4netns fuse-overlayfs; fi
}

# For a machine that reaches no registry.
have_bootstrap_tools() {
	if is_debian; then have_packages mmdebstrap debian-archive-keyring; fi
}
