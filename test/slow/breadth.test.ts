import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { useLimitedEngine, useThrowAwayRoot } from "../e2e/support/limited-engine";
import { exportingPrograms, runInFolder } from "../e2e/support/program-exports";

const PACKAGES =
  `acl attr autoconf automake bash bc bind9-dnsutils binutils bison brotli bsdextrautils bsdutils busybox bzip2
  cabextract ccache cmake coreutils cpio cron curl dash dc debianutils dialog diffstat diffutils dos2unix
  dosfstools dpkg dpkg-dev e2fsprogs ed ethtool fakeroot fdisk figlet file findutils flex fontconfig fzf gawk
  gettext-base ghostscript git gnupg gpg graphviz grep groff-base gzip haproxy hostname htop hunspell iperf3
  iproute2 iptables iputils-ping jq kmod less libarchive-tools libc-bin libtool libxml2-utils lighttpd lsof
  lua5.4 lz4 lzip m4 make man-db mawk memcached mercurial moreutils mtools nano ncurses-bin net-tools
  netcat-openbsd nftables nginx ninja-build nodejs openssh-client openssl parallel passwd patch pciutils perl
  pigz pkgconf-bin poppler-utils procps psmisc pv python3-pygments redis-server redis-tools ripgrep rsync ruby
  screen sed socat sox sqlite3 squashfs-tools strace sudo tar tcpdump time tmux tree units unzip util-linux vim
  wget whois xsltproc xxd xz-utils zip zsh zstd`.split(/\s+/);
const PER_ROOT = 45;
const PER_PACKAGE = 10;
const COMPLAINT = /not found|No such file|cannot open|Can't locate|No module named|cannot load/;

/** Prints the package, the command and the first option with which it starts, for a few commands spread over each package. */
const FIND_COMMANDS = `
cd /tmp
for package; do
  commands=($(dpkg-query --listfiles "$package" | grep -E '^(/usr)?/s?bin/[^/]+$'))
  step=$(( (\${#commands[@]} + ${PER_PACKAGE - 1}) / ${PER_PACKAGE} ))
  for ((at = 0; at < \${#commands[@]}; at += step)); do
    for option in --version --help; do
      if timeout -s KILL 20 "\${commands[at]}" $option </dev/null >output 2>&1 && [ -s output ]; then
        # An option that only opens the manual starts man, not the command.
        if head -n 1 output | grep -qE '^[A-Z-]+[(]1[)] '; then break; fi
        echo "$package \${commands[at]##*/} $option $(grep -cE "${COMPLAINT.source}" output)"; break
      fi
    done
  done
done`;

const engine = useLimitedEngine();
const docker = (...args) => execa("docker", args, { env: engine.env });
const groups = Array.from({ length: Math.ceil(PACKAGES.length / PER_ROOT) }, (_, at) =>
  PACKAGES.slice(at * PER_ROOT, (at + 1) * PER_ROOT),
);
const results = [];

/** Some commands ignore the option and go to work, so they get a copy of the root, without a network. */
async function commandsThatStart(container, packages) {
  const { stdout: image } = await docker("commit", container);
  onTestFinished(() => docker("rmi", image));
  const inCopy = ["run", "--rm", "--pull", "never", "--network", "none", "--entrypoint", "bash", image];
  const { stdout } = await docker(...inCopy, "-c", FIND_COMMANDS, "bash", ...packages);
  return stdout.split("\n").map((line) => line.split(" "));
}

describe.each(groups.map((packages) => [packages[0], packages.at(-1), packages]))(
  "%s to %s",
  (_from, _to, packages) => {
    const env = useThrowAwayRoot(engine, packages);

    test("the commands that start in the build root are exported, each alone, and tried", async () => {
      const exportEach = async ({ container, exportTo }) => {
        const commands = await commandsThatStart(container, packages);
        expect(commands.length).toBeGreaterThan(packages.length);
        for (const [name, command, option, complaints] of commands) {
          const start = (folder) => runInFolder(folder, [command, option], engine.limited);
          const { exitCode, all } = await exportTo(command, start).catch((error) => ({
            exitCode: 1,
            all: error.message,
          }));
          const starts = exitCode === 0 && (complaints !== "0" || !COMPLAINT.test(all));
          results.push({ name, command, starts });
          if (!starts) console.log(`${command} ${option} (${name}): status ${exitCode}: ${all.slice(0, 300)}`);
        }
      };
      await exportingPrograms(exportEach, env);
    });
  },
);

test("99 % of those commands start from their export", () => {
  const packages = new Set(results.map(({ name }) => name));
  const failures = results.filter(({ starts }) => !starts).map(({ command }) => command);
  console.log(`${results.length - failures.length} of ${results.length} commands from ${packages.size} packages start`);
  expect(results.length).toBeGreaterThanOrEqual(300);
  expect(packages.size).toBeGreaterThanOrEqual(100);
  expect(failures.length / results.length, failures.join(" ")).toBeLessThanOrEqual(0.01);
});
