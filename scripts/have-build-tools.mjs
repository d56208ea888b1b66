// npm leaves out the packages that build the command under NODE_ENV=production, and for `npm install -g git+…`.
import { execFileSync } from "node:child_process";

// Otherwise npm links its temporary clone into the global folder, and then fails to install over that link.
const { npm_config_global: isGlobal, npm_config_install_links: copies, _PACOTE_NO_PREPARE_: gitUrl } = process.env;
if (gitUrl && isGlobal && !copies) {
  console.error("npm cannot install this from Git with -g alone. Run: npm install -g --install-links GIT_URL");
  process.exit(1);
}

try {
  import.meta.resolve("esbuild");
} catch {
  const options = ["--include=dev", "--ignore-scripts", "--no-save", "--no-audit", "--no-fund", "--global=false"];
  execFileSync("npm", ["install", "--prefix", process.cwd(), ...options], { stdio: ["ignore", 2, 2] });
}
