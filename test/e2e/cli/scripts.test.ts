import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { sharedImages } from "../support/images";
import { CHECKOUT, mkhere } from "../support/mkhere";

const wanted = /^PACKAGES=\((.*?)\)/ms.exec(readFileSync(join(CHECKOUT, "scripts/test"), "utf8"))[1];
const offered = [...wanted.match(/(?<=\s)[^\s:]+/g), "slirp4netns", "fuse-overlayfs"];

/** A machine with the likes of Docker's own packages, whose apt has a stand-in for each that the scripts want. */
const MACHINE = `
mkdir /repo && cd /repo
package() {
  mkdir -p "/$1/DEBIAN" "/$1/usr/bin" && touch "/$1/$1.file"
  printf 'Package: %s\\nVersion: 9:1\\nArchitecture: all\\nMaintainer: a\\nDescription: a\\n%b' "$1" "$2" >"/$1/DEBIAN/control"
  for command in $3; do ln -s false "/$1/usr/bin/$command"; done
  dpkg-deb -Znone -b "/$1" "$1.deb"
  { cat "/$1/DEBIAN/control"; printf 'Filename: %s\\nSize: %s\\nSHA256: %.64s\\n\\n' "$1.deb" "$(stat -c %s "$1.deb")" "$(sha256sum "$1.deb")"; } >>Packages
}
package containerd.io 'Conflicts: containerd, runc\\nProvides: containerd, runc\\n' runc
package docker-ce 'Depends: containerd.io\\n' 'dockerd docker'
package conflicting 'Conflicts: docker-ce\\n'
for name in ${offered.join(" ")}; do package "$name"; done
dpkg -i containerd.io.deb docker-ce.deb
rm -f /etc/apt/sources.list.d/*
echo 'deb [trusted=yes] file:/repo ./' >/etc/apt/sources.list

# Node passes the check of its version and finds no engine; npm builds nothing.
cd /usr/local/bin
printf '#!/bin/sh\\n[ "$1" = -e ]\\n' >node
printf '#!/bin/sh\\nexit "\${NPM_STATUS-0}"\\n' >npm
printf '#!/bin/sh\\nexec as-root --reuid 0 --regid 0 --clear-groups "$@"\\n' >sudo
chmod +x node npm sudo
install -m 4755 /usr/bin/setpriv as-root
perl -MIO::Socket::UNIX -e 'IO::Socket::UNIX->new(Local => "/var/run/docker.sock", Listen => 1) or die'
chmod 660 /var/run/docker.sock
useradd ann
as_ann() { setpriv --reuid ann --regid ann --clear-groups "$@"; }
mkdir -m 777 /checkout && cd /checkout && tar -x
`;

/** Runs shell text on that machine, which is a container without a network, and checks that Docker is still there. */
async function onMachine(text) {
  await mkhere(["oscommands", "--flavour", "true", "list"]);
  const script = `set -e; { ${MACHINE} } >/dev/null; (${text}) 2>&1 || echo "status $?"; dpkg-query -W -f '\${Package} \${db:Status-Status}\\n'`;
  const run = ["run", "--rm", "-i", "--pull=never", "--network=none", (await sharedImages()).base, "bash", "-c"];
  const { stdout } = await execa("tar", ["-C", CHECKOUT, "-c", "scripts"]).pipe("docker", [...run, script]);
  expect(stdout).toMatch(/^containerd.io installed$.*^docker-ce installed$/ms);
  return stdout;
}

test("scripts/test installs only what is missing as a command, beside Docker's own packages", async () => {
  const printed = await onMachine("NPM_STATUS=77 scripts/test");
  expect(printed).toMatch(/^status 77$.*^skopeo installed$/ms);
  expect(printed).not.toMatch(/^runc installed/m);
});

test("a user whom Docker's socket refuses is told so: the demo goes on with Podman, and no second Docker starts", async () => {
  const printed = await onMachine("as_ann scripts/demo; as_ann bash -c '. scripts/setup.sh; have_docker' other");
  expect(printed).toMatch(/^demo: Docker's socket \S+ refuses ann.*usermod -aG docker ann.*^podman installed$/ms);
  expect(printed).toMatch(/^other: Docker's socket \S+ refuses ann.*\nstatus 1$/m);
});

test("a package that apt could install only by removing another ends the script, with apt's reason", async () => {
  const printed = await onMachine(". scripts/setup.sh; have_packages conflicting");
  expect(printed).toMatch(/REMOVED:\s+docker-ce.*has removed nothing.*: conflicting\nstatus 1/s);
});
