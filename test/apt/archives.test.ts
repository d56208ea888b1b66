import { expect, test } from "vitest";
import { snapshotUrls } from "../../src/apt/archives";

const file = (archive) => ({ archive, path: "pool/x.deb", sha256: "", date: "2025-08-09T10:00:00Z" });

test("each of Debian's archives is asked for at its date, and then a day and a week later", () => {
  expect(snapshotUrls(file("debian-security"), "http://localhost/archive/")).toEqual(
    ["20250809", "20250810", "20250816"].map((day) => `http://localhost/archive/debian-security/${day}T100000Z`),
  );
});

test("Debian's own service is not asked for another repository's files", () => {
  expect(snapshotUrls(file("debian"), undefined)).toHaveLength(3);
  expect(snapshotUrls(file("debian"), "none")).toEqual([]);
  expect(snapshotUrls(file("https://apt.example/private"), undefined)).toEqual([]);
});
