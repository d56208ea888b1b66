import { expect, onTestFinished, test } from "vitest";
import { newPodmanAccount } from "../e2e/support/account";
import { FOREIGN, holdEmulation } from "../e2e/support/emulation";
import { docker, sendImages, sharedImages } from "../e2e/support/images";
import { mkhere, ownHome } from "../e2e/support/mkhere";
import { actorRecipes, LICENCES, proveServerTrace } from "../e2e/support/traced";

const MKHERE_RECIPES = actorRecipes();

function home(env) {
  const own = ownHome({ MKHERE_RECIPES, ...env });
  onTestFinished(own.remove);
  return own.env;
}

/** A root that has grown is saved as an image once, which later runs bring up to date, and which goes with the root. */
async function proveSavedCopy(run, client, env) {
  const [{ container }] = JSON.parse((await run(["root", "list", "--json"], { env })).stdout);
  const saved = () => client("images", "--quiet", `localhost/mkhere-copy:${container}`);
  const traced = async () => {
    const { stdout } = await run(["actor", "oslib", "--trace", "for name in /opt/*; do actor check $name; done"], {
      env,
    });
    return stdout.split("\n").filter((path) => path.startsWith("opt/"));
  };
  await client("exec", container, "sh", "-c", "head -c 140000000 /dev/zero >/opt/big; touch /opt/old");
  expect(await traced()).toEqual(["opt/big", "opt/old"]);
  const image = await saved();
  expect(image).not.toBe("");
  await client("exec", container, "mv", "/opt/old", "/opt/new");
  expect([await traced(), await saved()]).toEqual([["opt/big", "opt/new"], image]);
  await run(["root", "remove"], { env });
  expect(await saved()).toBe("");
}

test("tracing works with volumes, and saves the copy of a large root", async () => {
  const env = home({ MKHERE_STORAGE: "volume" });
  await proveServerTrace(mkhere, env);
  await proveSavedCopy(mkhere, docker, env);
});

test("tracing works in isolated roots, and offline after have", async () => {
  const env = home({ MKHERE_ISOLATE: "1" });
  await mkhere(["sampled", "have"], { env });
  expect((await mkhere(["sampled", "--offline", "build", "oslib"], { env })).stdout).toContain(`${LICENCES}/BSD`);
  await proveServerTrace(mkhere, env);
});

test("tracing works on rootless Podman", async () => {
  const user = await newPodmanAccount();
  onTestFinished(user.remove);
  await sendImages(Object.values(await sharedImages()), [...user.prefix, "podman", "load"], user.options);
  for (const MKHERE_STORAGE of ["bind", "volume"])
    await proveServerTrace(user.mkhere, { MKHERE_RECIPES, MKHERE_STORAGE });
  const env = { MKHERE_RECIPES };
  const { stdout } = await user.mkhere(
    ["actor", "oslib", "--trace", `actor become 33 confirm 33 check /${LICENCES}/BSD`],
    {
      env,
    },
  );
  expect(stdout).toContain(`${LICENCES}/BSD`);
  await proveSavedCopy(user.mkhere, async (...words) => (await user.run(["podman", ...words])).stdout, env);
});

test(`tracing works for ${FOREIGN.arch} under emulation`, async () => {
  onTestFinished(await holdEmulation());
  await proveServerTrace(mkhere, home({ MKHERE_ARCH: FOREIGN.arch }));
});
