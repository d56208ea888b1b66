// What `systemctl enable` and an installer would do to a system that starts with systemd.

import { generatedLink } from "../fileset/entry.js";
import { type BytePath, nameOf, parentOf } from "../fileset/paths.js";
import type { Reporter } from "../reporter.js";
import { isOwn } from "../rootfs/derived/derivation.js";
import type { Rootfs } from "../rootfs/rootfs.js";

export const SYSTEMD = "/lib/systemd/systemd";

const LOCAL = "/etc/systemd/system";
const PACKAGED = "/lib/systemd/system";
const UNIT =
  /^(etc|(usr\/(local\/)?)?lib)\/systemd\/system\/[^/]+\.(service|socket|timer|path|(auto)?mount|swap|target)$/;
const NETWORK = /^(etc|(usr\/)?lib)\/systemd\/network\/[^/]+\.network$/;
const DIRECTORIES = { WantedBy: "wants", RequiredBy: "requires", UpheldBy: "upholds" };

const FOR_LOGIN = { "/sbin/agetty": "agetty", "/bin/login": "login", "/bin/udevadm": "+udev" };

interface SshServer {
  readonly name: string;
  readonly program: BytePath;
  /** An export has none of these, since all its copies would share them. */
  readonly keys: RegExp;
  /** One that `command` makes. */
  readonly key: BytePath;
  readonly command: string;
}

const SSH_SERVERS: readonly SshServer[] = [
  {
    name: "ssh",
    program: "/usr/sbin/sshd",
    keys: /^etc\/ssh\/ssh_host_.*_key$/,
    key: "/etc/ssh/ssh_host_ed25519_key",
    command: "ssh-keygen -A",
  },
  {
    name: "dropbear",
    program: "/usr/sbin/dropbear",
    keys: /^etc\/dropbear\/.*_host_key$/,
    key: "/etc/dropbear/dropbear_ed25519_host_key",
    command: "dropbearkey -t ed25519 -f /etc/dropbear/dropbear_ed25519_host_key",
  },
];

export async function completeSystemd(files: Rootfs, reporter: Reporter): Promise<void> {
  // Without the file, systemd waits at its first-boot prompt. It fills an empty one.
  if (!files.find("/etc/machine-id")) files.write("/etc/machine-id", "");
  const lacking = Object.entries(FOR_LOGIN).flatMap(([path, word]) => (files.find(path) ? [] : [word]));
  if (lacking.length > 0) reporter.note(`for a login on the console, add to programs: ${lacking.join(" ")}`);

  const own = files.entries.filter((entry) => entry.type === "file" && isOwn(entry)).map(({ path }) => path);
  const ownUnits = own.filter((path) => UNIT.test(path));
  const units = new Set(ownUnits.map(nameOf));
  if (files.find("/sbin/agetty")) units.add("getty@.service");
  if (own.some((path) => NETWORK.test(path))) units.add("systemd-networkd.service");

  let ownText = "";
  for (const path of ownUnits) ownText += `${await files.read(path)}\n`;
  for (const server of SSH_SERVERS.filter(({ program }) => files.find(program))) {
    const { name, program, keys } = server;
    const starts = new RegExp(`^ExecStart=.*\\b${nameOf(program)}(\\s|$)`, "m");
    const isStarted = starts.test(ownText) || files.find(`${LOCAL}/sockets.target.wants/${name}.socket`);
    if (!isStarted) units.add(`${name}.service`);
    if (!files.entries.some(({ path }) => keys.test(path))) units.add(addKeyMaker(files, server, reporter));
  }
  // The loop also visits the units that Also= adds.
  for (const unit of units) for (const other of await enable(files, unit)) units.add(other);
}

/** It runs before all ordinary units, so it does not matter which of them starts the server. */
function addKeyMaker(files: Rootfs, { name, program, key, command }: SshServer, reporter: Reporter): string {
  const unit = `${name}-host-keys.service`;
  const [maker] = command.split(" ");
  if (!files.find(`/usr/bin/${maker}`)) {
    reporter.warn(`${program} has no host keys, and nothing to make them`, `Add ${maker} to programs.`);
    return unit;
  }
  const text = `[Unit]
Description=Make the SSH host keys
ConditionPathExists=!${key}
DefaultDependencies=no
After=local-fs.target systemd-random-seed.service
Before=sysinit.target

[Service]
Type=oneshot
ExecStart=/usr/bin/${command}

[Install]
WantedBy=sysinit.target
`;
  files.ensureDirectory(parentOf(key));
  files.write(`${PACKAGED}/${unit}`, text);
  return unit;
}

/** Makes the links of a unit's [Install] section, and returns the units to enable with it. A masked unit gets none. */
async function enable(files: Rootfs, unit: BytePath): Promise<string[]> {
  if (files.resolve(`${LOCAL}/${unit}`) === "dev/null") return [];
  const path = [LOCAL, `/usr/local${PACKAGED}`, PACKAGED].map((one) => `${one}/${unit}`).find((one) => files.find(one));
  if (path === undefined) return [];
  const install = installSectionOf((await files.read(path)) ?? "");
  const name = unit.replace("@.", `@${install("DefaultInstance").at(-1) ?? ""}.`);
  const links = Object.entries(DIRECTORIES).flatMap(([key, ending]) =>
    install(key).map((other) => `${other}.${ending}/${name}`),
  );
  // A template cannot start without an instance.
  for (const link of name.includes("@.") ? [] : [...links, ...install("Alias")]) {
    const place = `${LOCAL}/${link}`;
    if (files.resolve(place) === place.slice(1) && !files.find(place))
      files.add(generatedLink(place.slice(1), path, { how: "enables", by: path.slice(1) }));
  }
  return install("Also");
}

/** Gives the words of a key. An empty value drops those before it. */
function installSectionOf(text: string): (key: string) => string[] {
  const values = new Map<string, string[]>();
  const lines = text.replace(/^[ \t]*[#;].*\n?/gm, "").replace(/\\\r?\n/g, " ");
  let section = "";
  for (const line of lines.split("\n").map((one) => one.trim())) {
    if (line.startsWith("[")) section = line;
    const [, key, value] = /^(\w+)\s*=\s*(.*)$/.exec(line) ?? [];
    if (section !== "[Install]" || key === undefined) continue;
    values.set(key, value ? [...(values.get(key) ?? []), ...value.split(/\s+/)] : []);
  }
  return (key) => (values.get(key) ?? []).filter((word) => !word.includes("/"));
}
