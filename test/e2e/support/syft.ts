import { dirname } from "node:path";
import { execa } from "execa";
import { condaProgram } from "./conda";

/** The packages of languages that syft finds in an OCI archive and the SBOM lacks, or lacks a licence for; and all their types. */
export async function judgeSbom(archive, { components }) {
  const env = { SYFT_CHECK_FOR_APP_UPDATE: "false", XDG_CACHE_HOME: dirname(archive) };
  const words = ["scan", "--from", "oci-archive", archive, "-o", "json"];
  const { artifacts } = JSON.parse((await execa(await condaProgram("syft"), words, { env })).stdout);
  const typeOf = ({ purl }) => /^pkg:(npm|pypi|golang|cargo)\//.exec(purl)?.[1];
  const found = artifacts.filter(typeOf);
  // syft writes a part of some Go modules' names as a subpath.
  const keyOf = ({ purl }) =>
    decodeURIComponent(purl)
      .replace(/(@[^@#]*)?#(.*)/, "/$2$1")
      .toLowerCase();
  const listed = new Map(components.filter(typeOf).map((one) => [keyOf(one), one]));
  const isListed = (one) => listed.has(keyOf(one)) && (one.licenses.length === 0 || listed.get(keyOf(one)).licenses);
  return {
    lacking: found.filter((one) => !isListed(one)).map(({ purl }) => purl),
    types: [...new Set(found.map(typeOf))].sort(),
  };
}
