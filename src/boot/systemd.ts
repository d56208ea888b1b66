// What `systemctl enable` and an installer would do to a system that starts with systemd.

import { generatedLink } from "../fileset/entry.js";
import { type BytePath, nameOf } from "../fileset/paths.js";
import type { Reporter } from "../reporter.js";
import { isOwn } from "../rootfs/derived/derivation.js";
import type { Rootfs } from "../rootfs/rootfs.js";

export const SYSTEMD = "/lib/systemd/systemd";

const [LOCAL, PACKAGED] = ["/etc/systemd/system", "/lib/systemd/system"];
const UNIT =
  /^(etc|(usr\/(local\/)?)?lib)\/systemd\/system\/[^/]+\.(service|socket|timer|path|(auto)?mount|swap|target)$/;
const NETWORK = /^(etc|(usr\/)?lib)\/systemd\/network\/[^/]+\.network$/;
const DIRECTORIES = { WantedBy: "wants", RequiredBy: "requires", UpheldBy: "upholds" };

const DROPBEAR_KEY = "/etc/dropbear/dropbear_ed25519_host_key";
/** An export has no host keys, since all its copies would share them. */
const SSH_SERVERS = [
  { name: "ssh", keys: /^etc\/ssh\/ssh_host_.*_key$/, key: "/etc/ssh/ssh_host_ed25519_key", command: "ssh-keygen -A" },
  {
    name: "dropbear",
    keys: /^etc\/dropbear\/.*_host_key$/,
    key: DROPBEAR_KEY,
    command: `dropbearkey -t ed25519 -f ${DROPBEAR_KEY}`,
  },
];

export async function completeSystemd(files: Rootfs, reporter: Reporter): Promise<void> {
  // Without the file, systemd waits at its first-boot prompt. It fills an empty one.
  if (!files.find("/etc/machine-id")) files.write("/etc/machine-id", "");
  const own = files.entries.filter((entry) => entry.type === "file" && isOwn(entry));
  const units = new Set(own.filter(({ path }) => UNIT.test(path)).map(({ path }) => nameOf(path)));
  if (own.some(({ path }) => NETWORK.test(path))) units.add("systemd-networkd.service");
  for (const server of SSH_SERVERS.filter(({ name }) => files.find(`${PACKAGED}/${name}.service`))) {
    if (files.entries.some(({ path }) => server.keys.test(path))) continue;
    const [program] = server.command.split(" ");
    if (files.find(`/usr/bin/${program}`)) units.add(addKeyMaker(files, server));
    else
      reporter.warn(`${server.name}.service has no host keys, and nothing to make them`, `Add ${program} to programs.`);
  }
  // The loop also visits the units that Also= adds.
  for (const unit of units) for (const other of await enable(files, unit)) units.add(other);
}

function addKeyMaker(files: Rootfs, { name, key, command }: (typeof SSH_SERVERS)[number]): string {
  const unit = `${name}-host-keys.service`;
  const lines = [
    ...["[Unit]", "Description=Make the SSH host keys", `ConditionPathExists=!${key}`, `Before=${name}.service`],
    ...["[Service]", "Type=oneshot", `ExecStart=/usr/bin/${command}`],
    ...["[Install]", `WantedBy=${name}.service`],
  ];
  files.ensureDirectory(key.replace(/\/[^/]+$/, ""));
  if (!files.find(`${LOCAL}/${unit}`)) files.write(`${LOCAL}/${unit}`, `${lines.join("\n")}\n`);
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
