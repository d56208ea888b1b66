import { execa } from "execa";

/** Runs a command with a folder as its `/`, and nothing mounted there. Anyone but root does it in a user namespace. */
export function runInside(folder, command, options = {}) {
  const [program, ...args] = [
    ...(process.getuid() === 0 ? [] : ["unshare", "--map-root-user"]),
    "chroot",
    folder,
    ...command,
  ];
  const env = { PATH: "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin" };
  return execa(program, args, { env, extendEnv: false, stdin: "ignore", ...options });
}
