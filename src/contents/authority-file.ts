import { X509Certificate } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { unlessFailing, usageError } from "../failure.js";

/** The certificates in a file of `--ca-certificates`, in PEM form. The file may be PEM or DER. */
export function readAuthorityFile(path: string): string[] {
  const bytes = unlessFailing(() => (statSync(path).isFile() ? readFileSync(path) : undefined));
  if (!bytes) throw usageError(`--ca-certificates ${path} is not a readable file`, "Check its path.");
  const blocks = bytes.toString("latin1").match(/-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g);
  const pems = unlessFailing(() => (blocks ?? [bytes]).map((block) => `${new X509Certificate(block)}`));
  if (pems) return pems;
  throw usageError(
    `--ca-certificates ${path} holds ${blocks ? "a damaged" : "no"} certificate`,
    "Give the authority's certificate in PEM or DER form.",
  );
}
