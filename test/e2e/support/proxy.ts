import { join } from "node:path";
import { freePort, startDaemon } from "./daemon";
import { scratch, writeFiles } from "./mkhere";

/** An HTTP proxy on loopback that wants a password. Its log names each request. */
export async function startProxy() {
  const [port, password] = [await freePort(), "never2be4stored"];
  // Where the machine itself must go through a proxy, so must this one.
  const outer = process.env.http_proxy?.replace(/^\w+:\/\/|\/$/g, "");
  const upstream = outer ? [`Upstream http ${outer}`, 'Upstream none "127.0.0.1"'] : [];
  const lines = [`Port ${port}`, "Listen 127.0.0.1", "LogLevel Connect", `BasicAuth user ${password}`, ...upstream];
  const config = join(writeFiles(scratch("proxy"), { config: `${lines.join("\n")}\n` }), "config");
  const daemon = await startDaemon(["tinyproxy", "-d", "-c", config], port);
  const url = `http://user:${password}@127.0.0.1:${port}`;
  const env = { HTTP_PROXY: url, http_proxy: "", no_proxy: "", NO_PROXY: "", MKHERE_NETWORK: "host" };
  return { ...daemon, password, env };
}
