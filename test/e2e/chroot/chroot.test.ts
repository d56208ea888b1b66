import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { docker } from "../support/images";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe } from "../support/mkhere";
import { followMkrootGuide } from "../support/mkroot-guide";
import { printed } from "../support/project";
import { dockerUser } from "../support/users";

const base = scratch("chroot");
const LISTING = `find . -printf '%p %y %m %n %l\\n' | sort; find . -type f -exec cksum {} + | sort`;

async function newRoot() {
  const folder = scratch("chroot");
  await shell('cp -a "$1/." "$2"', { args: [base, folder] });
  return folder;
}

beforeAll(() =>
  shell("mkhere ospackages --flavour busybox cpio install; chroot . /bin/busybox --install -s /bin", { cwd: base }),
);

test("changes land as they do under the system's chroot, even if the command fails", async () => {
  const outside = scratch("outside");
  const prepare = `mkdir -p was-dir/sub swap/a swap/b gone/deep; touch was-dir/kept was-dir/sub/file gone/deep/file was-file
    echo a >swap/a/f; echo b >swap/b/f; echo old >same-size; touch -d 2001-01-01 same-size stamp; echo 1 >linked; ln linked twin
    ln -s "$1" was-link; touch "$1/kept"`;
  const script = `rm -r gone was-dir was-file was-link; ln -s "$0" was-dir; mkdir was-file was-link; touch was-link/new
    mv swap/a swap/c; mv swap/b swap/a; echo new >same-size; touch -r stamp same-size; echo 2 >>linked; ln stamp stamp2
    echo x >"$(printf 'odd \\n\\377')"; mkfifo fifo; chown 5:6 fifo; chmod 4711 stamp; chmod 750 /; exit 9`;
  const results = [];
  for (const chroot of ["chroot", "mkhere chroot"]) {
    const options = { cwd: await newRoot(), args: [outside, script], encoding: "latin1" };
    const run = `${chroot} . /bin/busybox sh -c "$2" "$1" || echo status $?`;
    results.push((await shell(`${prepare}\n${run}\n${LISTING}; stat -c %u:%g fifo; ls "$1"`, options)).stdout);
  }
  expect(results[1]).toBe(results[0]);
  expect(results[1]).toMatch(/^status 9\n.*\n5:6\nkept$/s);
});

test("arguments, variables, input and both outputs pass through", async () => {
  const script = 'cat; echo "$@" "$GREETING" "$HOME" >&2';
  const args = ["-q", "chroot", base, "busybox", "sh", "-c", script, "sh", "--help", "--", "-o"];
  const result = await mkhere(args, { input: "in", env: { GREETING: "a=b c", LANG: "xx_XX.UTF-8" } });
  expect(result).toMatchObject({ stdout: "in", stderr: "--help -- -o a=b c /root" });
});

test("an interrupted command changes nothing, and leaves no container", async () => {
  const folder = await newRoot();
  const call = mkhere(["chroot", folder, "busybox", "sh", "-c", "touch /new; echo ready >&2; sleep 600"], {
    reject: false,
  });
  const containers = () => docker("ps", "--all", "--quiet", "--filter", "name=mkhere-chroot-");
  await printed(call, "ready");
  expect(await containers()).not.toBe("");
  call.kill("SIGINT");
  const { exitCode, stderr } = await call;
  expect(exitCode).toBe(130);
  expect(existsSync(join(folder, "new"))).toBe(false);
  expect(stderr).toContain("interrupted by SIGINT");
  expect(await containers()).toBe("");
});

test.each([
  [["/bin/nothing"], 127, "the new root has no /bin/nothing"],
  [["/script"], 127, "has /script, but not its interpreter"],
  [["/usr"], 126, "cannot run /usr in the new root"],
  [[], 2, "chroot needs a folder and a command"],
])("the command %j gives status %i", async (command, exitCode, message) => {
  const cwd = await newRoot();
  await shell("echo '#!/bin/absent' >script; chmod +x script", { cwd });
  const result = await mkhere(["chroot", ".", ...command], { cwd, reject: false });
  expect(result).toMatchObject({ exitCode, stderr: expect.stringContaining(message) });
});

test("bin/chroot is no input of a build, and works beside a recipe named chroot", async () => {
  const cwd = recipeDirectory({ "chroot.sh": treeRecipe('mkdir -p "$PWD/bin"') });
  const script = `./chroot.sh build; mkhere init .; mkhere chroot check --recipes .; bin/chroot "$1" busybox echo ran`;
  expect((await shell(script, { cwd, args: [base] })).stdout).toBe("ran");
});

describe("an ordinary user on Docker, with bind mounts", () => {
  let user;
  beforeAll(async () => {
    user = await dockerUser({ MKHERE_STORAGE: "bind" });
  });
  afterAll(() => user.remove());

  test("follows the mkroot guide", () => followMkrootGuide(user));

  test("makes a bundle whose process can change to another user, and can make it again", async () => {
    const script = "mkdir /d; chown 33:33 /d; setpriv --reuid 33 --regid 33 --clear-groups sh -c ': >/d/f; id -u'";
    const make = () =>
      user.shell('mkhere oscommands --flavour "sh mkdir chown setpriv id" bundle -o b --cmd "$CMD"', {
        env: { CMD: JSON.stringify(["sh", "-c", script]) },
      });
    await make();
    expect((await user.shell('runc --root "$PWD/state" run --bundle b other-user')).stdout).toBe("33");
    const [, command] = /run: (.*)/.exec((await make()).stderr);
    expect((await user.shell(`${command}; ls -A b`)).stdout).toBe("config.json\nrootfs");
  });

  test("works on files that only root could read or change, and is told of owners that are lost", async () => {
    const lock = "mkdir /shut; echo secret >/shut/file; touch /shut/other; chmod 0 /shut/file /shut; chown 7 /shut";
    const { stdout, stderr } = await user.shell(`mkhere chroot rootfs /bin/busybox --install -s /bin
      mkhere chroot rootfs sh -c '${lock}'
      mkhere chroot rootfs sh -c 'cat /shut/file; stat -c %u:%a /shut/file; rm /shut/other'
      stat -c %a rootfs/shut; chmod 700 rootfs/shut; stat -c %n:%a rootfs/shut/*`);
    expect(stdout.split("\n")).toEqual(["secret", "0:0", "0", "rootfs/shut/file:0"]);
    expect(stderr).toMatch(/could not set the owner of shut/);
  });
});
