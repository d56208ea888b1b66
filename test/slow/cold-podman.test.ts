import { expect, onTestFinished, test } from "vitest";
import { newPodmanAccount } from "../e2e/support/account";
import { startProxy } from "../e2e/support/proxy";

test("a new user with nothing but Podman, behind a proxy, gets from no image to a running hello", async () => {
  const [user, proxy] = await Promise.all([newPodmanAccount(), startProxy()]);
  onTestFinished(() => Promise.all([user.remove(), proxy.stop()]));

  const { stdout, stderr } = await user.mkhere(["hello", "build", "try", "--", "hello"], { env: proxy.env });
  expect(stdout).toBe("Hello, world!");
  expect(stderr).toMatch(/starting a private Podman service.*bootstrapping Debian.*installing the toolchain/s);
  for (const name of ["bash", "build-essential", "help2man"]) expect(proxy.log()).toContain(`/${name}_`);

  const kept = `podman inspect $(podman images --quiet) $(podman ps --all --quiet)
    podman exec $(podman ps --quiet) sh -c 'env; cat /etc/apt/sources.list /etc/apt/apt.conf.d/*'`;
  expect((await user.run(["sh", "-ec", kept])).stdout).not.toContain(proxy.password);
});
