import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { FOLDER, median, medians, ROUNDS, report, run } from "./measure.mjs";

const INSTALL_NGINX = "apt-get update && apt-get install -y --no-install-recommends nginx";

/** The one that mkhere uses: Debian's, or else the one that it has bootstrapped. */
function baseImage() {
  const names = run("docker images --format '{{.Repository}}:{{.Tag}}'").split("\n");
  const bootstrapped = `localhost/mkhere-base:trixie-${run("dpkg --print-architecture")}`;
  return names.includes("debian:trixie-slim") ? "debian:trixie-slim" : bootstrapped;
}

/** Does some work with a new home, and a Docker of its own that has no image. */
function withEmptyEngine(work) {
  const folder = join(FOLDER, "empty");
  const env = { DOCKER_HOST: `unix://${folder}/socket`, MKHERE_HOME: join(folder, "home"), MKHERE_NETWORK: "host" };
  // Told to do without a bridge, dockerd deletes the one that another engine may have made.
  run(
    `rm -rf empty; mkdir empty; cd empty; echo {} >daemon.json; bridge=none; [ ! -e /sys/class/net/docker0 ] || bridge=docker0
    setsid dockerd --iptables=false --ip6tables=false --ip-forward=false --bridge=$bridge --config-file=daemon.json \\
      --data-root="$PWD/data" --exec-root=/run/mkhere-bench --pidfile="$PWD/pid" --containerd-namespace=mkhere-bench \\
      --host="$DOCKER_HOST" </dev/null >log 2>&1 &
    timeout 60 sh -c 'until docker version; do sleep 0.2; done'`,
    env,
  );
  try {
    return work(env);
  } finally {
    run("pid=$(cat empty/pid); kill $pid; while [ -e empty/pid ]; do sleep 0.2; done; sleep 1; rm -rf empty");
  }
}

export const cases = {
  try() {
    const env = { FLAVOUR_ospackages: "python3" };
    run("$MKHERE -q ospackages build image --tag localhost/mkhere-bench", env);
    const commands = [
      "$MKHERE -q ospackages try -- python3 -c 1 </dev/null",
      "docker run --rm --network host localhost/mkhere-bench python3 -c 1",
    ];
    run(`sleep 1; ${commands[0]}`, env);
    report("`try` of `ospackages python3`, again", "`docker run`", ...medians(commands, ROUNDS * 3, env), 3);
    run("docker rmi localhost/mkhere-bench");
  },

  oci() {
    const hooks = `--setup-hook='mkdir -p "$1"/var/cache/apt/archives' --setup-hook='sync-in debs /var/cache/apt/archives'`;
    const peer = `mmdebstrap --quiet --variant=extract --include=nginx --skip=download/empty ${hooks}`;
    const ours = ["osprograms", "ospackages"].map(
      (target) => `$MKHERE -q ${target} --flavour nginx oci -o ${target}.tar`,
    );
    run(`mkdir -p debs; ${peer} --extract-hook='sync-out /var/cache/apt/archives debs' trixie peer.tar`);
    run(`$MKHERE -q ospackages --flavour nginx build; sleep 1; ${ours.join("; ")}`);
    const times = medians([...ours, `${peer} trixie peer.tar`], ROUNDS);
    run("for image in os*.tar peer.tar; do grep -aq usr/sbin/nginx $image; done");
    report("An OCI archive of `osprograms nginx`", "`mmdebstrap --variant=extract`", times[0], times[2], 0.1);
    report("The same of `ospackages nginx`", "the same", times[1], times[2], 0.1);
  },

  boot() {
    const env = { VARIANT_oskernel: "cloud" };
    run("$MKHERE -q hello build cpio oslibcpio -o initrd; rm -rf boot; $MKHERE -q oskernel cpio install", env);
    const ours = "$MKHERE -q hello boot --accel tcg -- hello </dev/null";
    const peer = `qemu-system-x86_64 -m 256 -nographic -no-reboot -nic none -kernel boot/vmlinuz-* -initrd initrd \\
      -append 'console=ttyS0 quiet panic=-1 rdinit=/usr/bin/hello' </dev/null`;
    for (const command of [ours, peer]) {
      if (!run(command, env).includes("Hello, world!")) throw new Error(`${command} did not run hello`);
    }
    const times = medians([ours, peer], ROUNDS, env);
    report("`hello boot -- hello`, in software", "QEMU by hand", ...times, "1.5 s more", times[0] <= times[1] + 1.5);
  },

  cold() {
    const base = baseImage();
    const onlyBase = `docker images --format '{{.Repository}}:{{.Tag}}' | sed '/<none>/d; \\,^${base}$,d' | xargs -r docker rmi
      docker system prune --force --volumes`;
    run(`docker save -o base.tar ${base}; rm -rf cold; mkdir cold; echo 'programs: [nginx]' >cold/web.yaml`);
    writeFileSync(
      join(FOLDER, "cold/Dockerfile"),
      `FROM ${base}\nRUN ${INSTALL_NGINX} && rm -rf /var/lib/apt/lists/*\n`,
    );
    withEmptyEngine((engine) => {
      const env = { ...engine, MKHERE_PULL: "never", DOCKER_BUILDKIT: "0" };
      run("docker load -i base.tar; rm base.tar", env);
      const time = (before, command) => {
        run(`${before}; sync`, env);
        return medians([command], 1, env)[0];
      };
      const ours = (name, flags) => `$MKHERE -q cold/web.yaml ${flags} oci -o cold/${name}.tar`;
      // A CI service's cache gives the files new times and inodes, and the action leaves out the packages.
      const restoreHome = `rm -rf "$MKHERE_HOME/debs"; mv "$MKHERE_HOME" cold/home; cp -R cold/home "$MKHERE_HOME"`;
      const rounds = Array.from({ length: ROUNDS }, () => {
        const times = [
          time(`${onlyBase}; rm -rf "$MKHERE_HOME" cold/web.lock cold/home`, ours("empty", "")),
          time(`$MKHERE -q cold/web.yaml lock; ${onlyBase}; ${restoreHome}`, ours("cached", "--locked")),
          time("true", ours("again", "--locked")),
          time(onlyBase, "docker build --quiet --no-cache --network host - <cold/Dockerfile"),
        ];
        run("cmp cold/cached.tar cold/again.tar; for one in cold/*.tar; do grep -aq usr/sbin/nginx $one; done");
        return times;
      });
      const [empty, cached, again, peer] = rounds[0].map((_, at) => median(rounds.map((times) => times[at])));
      report("`programs: [nginx]` to an OCI archive, from an empty home", "`docker build`", empty, peer, 3);
      report("The same with `--locked` and a cached home", "the same", cached, peer, 1);
      report("The same again", "the same", again, peer, 0.12);
    });
  },

  first() {
    for (const flags of ["--isolate", ""]) {
      const seconds = withEmptyEngine(
        (env) => medians([`$MKHERE ${flags} osprograms --flavour jq image --tag jq`], 1, env)[0],
      );
      const root = flags ? "an isolated root" : "the shared root";
      console.log(
        `| From an empty engine to an image of \`osprograms jq\`, in ${root} | | ${seconds.toFixed(0)} s | | | |`,
      );
    }
  },
};
