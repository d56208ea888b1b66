import { expect, test } from "vitest";
import { forwardsOf } from "../../src/boot/port-forwards.js";
import { parsePort } from "../../src/oci/container/process.js";

test("a port with a host's port replaces the plain one, and UDP is left out with a warning", () => {
  const warnings = [];
  const ports = ["22", "80", "53/udp", "2222:22", "80"].map(parsePort);
  const forwards = forwardsOf(ports, { warn: (message) => warnings.push(message) });
  expect(forwards.map(({ host, guest }) => `${host}:${guest}`)).toEqual(["80:80", "2222:22"]);
  expect(warnings).toEqual([expect.stringContaining("53/udp")]);
});
