import { BlockList, isIP } from "node:net";
import { getProxyForUrl } from "proxy-from-env";
import { MkhereError } from "../failure.js";
import { dockerConfig, type Host } from "./host.js";

/** Each variable, and its key in the `proxies` of Docker's config.json. */
const DOCKER_KEYS = { http_proxy: "httpProxy", https_proxy: "httpsProxy", ftp_proxy: "ftpProxy", no_proxy: "noProxy" };
/** A proxy's scheme and login, and then its host. */
const ADDRESS = /^(\w+:\/\/)?(?:(.*)@)?(\[.*\]|[^:/]*)/s;
const LOOPBACK = /^(localhost|\[::1\]|127(\.\d+){3})$/;

export function isLoopback({ hostname }: URL): boolean {
  return LOOPBACK.test(hostname);
}

/** The URL's host without the brackets of an IPv6 address. */
export function bareHost({ hostname }: URL): string {
  return hostname.replace(/^\[|\]$/g, "");
}

/**
 * The proxy variables for programs on this machine or in a container: the caller's, else those of Docker's settings.
 * Each is in lower and upper case, since apt and wget read only the lower-case name.
 */
export function proxyVariables(host: Host, place: "host" | "container"): Record<string, string> {
  const proxies = dockerConfig(host)?.proxies;
  const configured: Record<string, unknown> = {
    ...(proxies?.[host.engine ?? host.env.DOCKER_HOST ?? "default"] ?? proxies?.default),
  };
  // Git would send even a request for loopback to the proxy.
  if (place === "host" && (configured.httpProxy || configured.httpsProxy))
    configured.noProxy = [configured.noProxy, "localhost,127.0.0.1,::1"].filter(Boolean).join();
  const variables: Record<string, string> = {};
  for (const [name, key] of Object.entries(DOCKER_KEYS)) {
    const given = host.env[name] || (host.env[name.toUpperCase()] ?? host.env[name]);
    const value = given ?? configured[key];
    if (!value || typeof value !== "string") continue;
    const rename = (hostname: string): string => {
      // A Mac's containers run in a virtual machine, which has a loopback of its own.
      if (place === "container")
        return host.platform === "darwin" && LOOPBACK.test(hostname) ? "host.docker.internal" : hostname;
      // Docker's settings are written for containers.
      return !given && /^host\.(docker|containers)\.internal$/.test(hostname) ? "127.0.0.1" : hostname;
    };
    variables[name] = variables[name.toUpperCase()] = name === "no_proxy" ? value : addressOf(value, rename);
  }
  return variables;
}

/** The proxy for a request from this machine. There is none for loopback, or for a host in `no_proxy`. */
export function proxyFor(url: URL, host: Host): URL | undefined {
  const { no_proxy = "", NO_PROXY: _, ...proxies } = proxyVariables(host, "host");
  const rules = no_proxy.match(/[^\s,]+/g) ?? [];
  if (isLoopback(url) || rules.some((rule) => isInSubnet(bareHost(url), rule))) return undefined;
  // As for curl and Go, a domain stands for itself and for all below it.
  const domains = rules
    .map((rule) => rule.replace(/^\*?\./, ""))
    .map((rule) => (isIP(rule) === 6 ? `[${rule}]` : rule));
  const address = chooseProxy(url, { ...proxies, no_proxy: domains.flatMap((one) => [one, `.${one}`]).join() });
  if (address === "") return undefined;
  if (/^https?:/.test(address) && URL.canParse(address)) return new URL(address);
  throw new MkhereError(
    `${url.protocol.slice(0, -1)}_proxy does not name an HTTP proxy`,
    `Write it as http://HOST:PORT, or add ${url.hostname} to no_proxy.`,
  );
}

/** The library reads only `process.env`, and a call has variables of its own. */
function chooseProxy(url: URL, variables: NodeJS.ProcessEnv): string {
  const { env } = process;
  process.env = variables;
  try {
    return getProxyForUrl(url.href);
  } finally {
    process.env = env;
  }
}

/** Adds the scheme, and escapes what would break the login, such as a `%` that starts no escape. */
function addressOf(proxy: string, rename: (hostname: string) => string): string {
  return proxy.replace(ADDRESS, (_, scheme = "http://", login = "", hostname = "") => {
    const escaped = login.replace(/%(?![\da-f]{2})|[@#/?\\\s]/gi, encodeURIComponent);
    return `${scheme}${escaped && `${escaped}@`}${rename(hostname)}`;
  });
}

function isInSubnet(address: string, rule: string): boolean {
  const [, network = "", bits] = /^(.+)\/(\d{1,3})$/.exec(rule) ?? [];
  const version = isIP(address);
  if (version === 0 || isIP(network) !== version || Number(bits) > (version === 4 ? 32 : 128)) return false;
  const subnet = new BlockList();
  const family = version === 4 ? "ipv4" : "ipv6";
  subnet.addSubnet(network, Number(bits), family);
  return subnet.check(address, family);
}
