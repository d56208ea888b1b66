// Dockerfiles of the kinds that people have. Each image is made small with no help, and must then do its real work.

import { join } from "node:path";
import { execa } from "execa";
import { afterAll, describe, expect, test } from "vitest";
import { condaProgram } from "../e2e/support/conda";
import { freePort } from "../e2e/support/daemon";
import { aptInstall, condaContext, imageBuilder } from "../e2e/support/dockerfiles";
import { docker } from "../e2e/support/images";
import { mkhere, scratch, writeFiles } from "../e2e/support/mkhere";

const { build, newTag, remove } = imageBuilder();
afterAll(remove);

const once = (make) => {
  let made;
  return () => (made ??= make());
};

const python = once(async () =>
  build(
    "python",
    `${aptInstall("ca-certificates netbase tzdata")}
COPY prefix /usr/local
ENV LANG=C.UTF-8 PYTHON_VERSION=3.12
CMD ["python3"]`,
    { folder: await condaContext("python", ["python=3.12", "pip", "flask", "gunicorn"], "/usr/local") },
  ),
);

const node = once(async () =>
  build(
    "node",
    `RUN groupadd --gid 1000 node && useradd --uid 1000 --gid node --shell /bin/bash --create-home node
COPY prefix /usr/local
COPY docker-entrypoint.sh /usr/local/bin/
ENTRYPOINT ["docker-entrypoint.sh"]
CMD ["node"]`,
    {
      folder: await condaContext("node", ["nodejs=24"], "/usr/local"),
      files: {
        "docker-entrypoint.sh": `#!/bin/sh
set -e
if [ "\${1#-}" != "$1" ] || [ -z "$(command -v "$1")" ]; then set -- node "$@"; fi
exec "$@"
`,
      },
    },
  ),
);

const run = (image, ...words) => docker("run", "--rm", "--pull", "never", "--network", "none", image, ...words);

/** Starts the image's own command, and asks it for a page. `use` gets the running container. */
async function ask(image, port, path = "/", use = async (_container) => {}) {
  const container = await docker("run", "--detach", "--pull", "never", "--network", "host", image);
  try {
    const page = async () => {
      const running = await docker("inspect", "--format", "{{.State.Running}}", container);
      if (running !== "true") return `it ended: ${(await execa("docker", ["logs", container], { all: true })).all}`;
      return (await fetch(`http://127.0.0.1:${port}${path}`)).text();
    };
    let text = "";
    await expect.poll(async () => (text = await page()), { timeout: 60_000, interval: 300 }).toBeDefined();
    await use(container);
    return text.trim();
  } finally {
    await docker("rm", "--force", "--volumes", container);
  }
}

const CASES = {
  "Flask under gunicorn, in a virtual environment, as a user": async (port) => ({
    from: await python(),
    lines: `RUN python -m venv --system-site-packages /opt/venv && useradd --create-home app
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /app
COPY --chown=app app.py .
USER app
EXPOSE ${port}
CMD ["gunicorn", "--bind", "127.0.0.1:${port}", "app:app"]`,
    files: {
      "app.py": `import datetime, getpass, socket, sqlite3, ssl, zoneinfo, flask
app = flask.Flask(__name__)
@app.route("/")
def index():
    noon = datetime.datetime(2024, 1, 1, 12, tzinfo=datetime.UTC).astimezone(zoneinfo.ZoneInfo("Asia/Tokyo"))
    trusted = ssl.create_default_context(cafile="/etc/ssl/certs/ca-certificates.crt").cert_store_stats()["x509"] > 100
    four = sqlite3.connect(":memory:").execute("select 2 + 2").fetchone()[0]
    return f"{getpass.getuser()} {noon.hour} {trusted} {four} {socket.getservbyname('https')}"
`,
    },
    work: (image) => ask(image, port),
    gives: "app 21 True 4 443",
  }),

  "a Python job that runs Git and opens a Debian library by name": async () => ({
    from: await python(),
    lines: `${aptInstall("git libmagic1t64")}
COPY job.py /job.py
CMD python /job.py`,
    files: {
      "job.py": `import ctypes, ctypes.util, subprocess, tempfile
folder = tempfile.mkdtemp()
subprocess.run(["git", "init", "--quiet", "--initial-branch=trunk", folder], check=True)
magic = ctypes.CDLL(ctypes.util.find_library("magic"))
magic.magic_open.restype, magic.magic_buffer.restype = ctypes.c_void_p, ctypes.c_char_p
cookie = ctypes.c_void_p(magic.magic_open(16))
magic.magic_load(cookie, None)
print(open(folder + "/.git/HEAD").read().strip(), magic.magic_buffer(cookie, b"%PDF-1.4 ", 9).decode())
`,
    },
    work: run,
    gives: "ref: refs/heads/trunk application/pdf",
  }),

  "a Node service in /src that npm starts, with a health check": async (port) => ({
    from: await node(),
    lines: `${aptInstall("curl")}
WORKDIR /src
COPY --chown=node package.json server.js ./
USER node
HEALTHCHECK --interval=1s CMD curl -fs http://127.0.0.1:${port}/ || exit 1
CMD ["npm", "start"]`,
    files: {
      "package.json": JSON.stringify({ scripts: { prestart: "mkdir -p /tmp/work", start: "node server.js" } }),
      "server.js": `const answer = () => [process.version.split(".")[0], require("os").userInfo().username, require("fs").existsSync("/tmp/work")];
require("http").createServer((_, response) => response.end(answer().join(" "))).listen(${port}, "127.0.0.1");`,
    },
    work: (image) =>
      ask(image, port, "/", async (container) => {
        const health = () => docker("inspect", "--format", "{{.State.Health.Status}}", container);
        await expect.poll(health, { timeout: 30_000, interval: 500 }).toBe("healthy");
      }),
    gives: "v24 node true",
  }),

  "nginx with an edited configuration, a module, and templates filled in at the start": async (port) => ({
    lines: `${aptInstall("nginx libnginx-mod-http-echo gettext-base")}
RUN sed -i 's/^http {/http {\\n map $host $edited { default yes; }/' /etc/nginx/nginx.conf && rm /etc/nginx/sites-enabled/default \\
 && ln -sf /dev/stdout /var/log/nginx/access.log
COPY site.template /etc/nginx/templates/
COPY 10-templates.sh /docker-entrypoint.d/
COPY docker-entrypoint.sh /
ENV PORT=${port}
STOPSIGNAL SIGQUIT
ENTRYPOINT ["/docker-entrypoint.sh"]
CMD ["nginx", "-g", "daemon off;"]`,
    files: {
      "site.template": 'server { listen 127.0.0.1:$PORT; location / { echo "edited: $edited"; } }\n',
      "10-templates.sh": `#!/bin/sh
for file in /etc/nginx/templates/*; do envsubst '$PORT' <"$file" >"/etc/nginx/conf.d/$(basename "$file" .template).conf"; done
`,
      "docker-entrypoint.sh": `#!/bin/sh
set -e
find /docker-entrypoint.d/ -type f | sort -V | while read -r file; do "$file"; done
exec "$@"
`,
    },
    work: (image) => ask(image, port),
    gives: "edited: yes",
  }),

  "Redis with a volume, behind a script that drops root": async () => ({
    lines: `${aptInstall("redis-server gosu tini")}
RUN mkdir /data && echo seeded >/data/seed && chown redis:redis /data
VOLUME /data
WORKDIR /data
COPY entry.sh /usr/local/bin/
ENTRYPOINT ["tini", "--", "entry.sh"]`,
    files: {
      "entry.sh": `#!/bin/bash
set -euo pipefail
if [ "$(id -u)" = 0 ]; then
	find . ! -user redis -exec chown redis {} +
	exec gosu redis "$0" "$@"
fi
redis-server --port 0 --unixsocket /data/socket --daemonize yes >/dev/null
until redis-cli -s socket ping &>/dev/null; do sleep 0.1; done
redis-cli -s socket set key "$(cat seed)" >/dev/null
redis-cli -s socket save >/dev/null
echo "$(redis-cli -s socket get key) $(stat -c %U dump.rdb)"
`,
    },
    work: run,
    gives: "seeded redis",
  }),

  "Debian's JRE and a jar from a build stage": async () => ({
    from: await (async () => {
      const jre = await build("jre", aptInstall("default-jre-headless"));
      const compile = "RUN javac Main.java && jar cfe /app.jar Main Main.class";
      const jdk = await build("jdk", `${aptInstall("default-jdk-headless")}\nCOPY Main.java .\n${compile}`, {
        from: jre,
        files: {
          "Main.java": `import java.time.*; import javax.net.ssl.*;
public class Main { public static void main(String[] words) throws Exception {
  var factory = TrustManagerFactory.getInstance("PKIX");
  factory.init((java.security.KeyStore) null);
  int trusted = ((X509TrustManager) factory.getTrustManagers()[0]).getAcceptedIssuers().length;
  System.out.println(Instant.EPOCH.atZone(ZoneId.of("Asia/Tokyo")).getHour() + " " + (trusted > 100));
} }`,
        },
      });
      return build("jar", `COPY --from=${jdk} /app.jar /app/`, { from: jre });
    })(),
    lines: `USER 10001\nENTRYPOINT ["sh", "-c", "exec java $JAVA_OPTS -jar /app/app.jar"]`,
    work: run,
    gives: "9 true",
  }),

  "Debian's Python with Debian's modules, and a time zone set by a link": async () => ({
    lines: `${aptInstall("python3 python3-yaml python3-jinja2 tzdata")}
RUN ln -sf /usr/share/zoneinfo/Asia/Tokyo /etc/localtime
COPY report /usr/local/bin/
RUN chmod +x /usr/local/bin/report
CMD ["report"]`,
    files: {
      report: `#!/usr/bin/env python3
import time, jinja2, yaml
print(jinja2.Template("{{ a }} {{ zone }}").render(yaml.load("a: 1", yaml.CSafeLoader), zone=time.tzname[0]))
`,
    },
    work: run,
    gives: "1 JST",
  }),

  "a C program and its library, compiled in place with the compiler left in": async () => ({
    lines: `${aptInstall("gcc libc6-dev make libsqlite3-dev")}
WORKDIR /build
COPY *.c ./
RUN gcc -shared -fPIC -o /usr/local/lib/libsum.so sum.c -lsqlite3 && ldconfig && gcc -o tool tool.c -lsum
CMD ["./tool"]`,
    files: {
      "sum.c": `#include <sqlite3.h>
int sum(void) { sqlite3 *d; sqlite3_stmt *s; sqlite3_open(":memory:", &d); sqlite3_prepare(d, "select 40 + 2", -1, &s, 0); sqlite3_step(s); return sqlite3_column_int(s, 0); }`,
      "tool.c": '#include <stdio.h>\nint sum(void);\nint main(void) { printf("%d\\n", sum()); }',
    },
    work: run,
    gives: "42",
  }),

  "PHP in Apache, with an extension and a module that was turned on": async (port) => ({
    lines: `${aptInstall("apache2 libapache2-mod-php php-sqlite3")}
RUN a2enmod rewrite && sed -i 's/^Listen 80/Listen 127.0.0.1:${port}/' /etc/apache2/ports.conf \\
 && sed -i 's/:80>/:${port}>\\nRewriteEngine on\\nRewriteRule ^.pretty \\/index.php/' /etc/apache2/sites-available/000-default.conf
COPY index.php /var/www/html/
CMD ["apache2ctl", "-D", "FOREGROUND"]`,
    files: { "index.php": '<?php echo (new PDO("sqlite::memory:"))->query("select 6 * 7")->fetchColumn();' },
    work: (image) => ask(image, port, "/pretty"),
    gives: "42",
  }),

  "PostgreSQL on a PATH of its own, with a locale": async () => ({
    lines: `RUN mkdir -p /etc/postgresql-common && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.conf
${aptInstall("-o Dpkg::Options::=--force-confold postgresql locales")}
RUN localedef -i en_US -f UTF-8 en_US.UTF-8 && install -d -o postgres -m 700 /pgdata
ENV PATH=$PATH:/usr/lib/postgresql/17/bin PGDATA=/pgdata LANG=en_US.UTF-8
VOLUME /pgdata
COPY start.sh /
USER postgres
CMD ["/start.sh"]`,
    files: {
      "start.sh": `#!/usr/bin/env bash
set -e
initdb --no-sync >/dev/null
pg_ctl -w -o "-c listen_addresses=" start >/dev/null
psql -Atc "select string_agg(x, '' order by x) from unnest(array['B', 'a', 'c']) x"
`,
    },
    work: run,
    gives: "aBc",
  }),

  "supervisord with two programs": async (port) => ({
    lines: `${aptInstall("supervisor busybox jq")}
COPY programs.conf /etc/supervisor/conf.d/
COPY publish.sh /opt/
RUN mkdir /www
CMD ["/usr/bin/supervisord", "-n", "-c", "/etc/supervisor/supervisord.conf"]`,
    files: {
      "programs.conf": `[program:publish]
command=/opt/publish.sh
[program:web]
command=busybox httpd -f -p 127.0.0.1:${port} -h /www
autostart=false
`,
      "publish.sh": `#!/bin/bash
echo '{"state": "up"}' | jq -r .state | tr a-z A-Z >/www/index.html
supervisorctl start web
sleep infinity
`,
    },
    work: (image) => ask(image, port),
    gives: "UP",
  }),

  "a shell job with the usual tools and an authority of its own": async () => ({
    lines: `${aptInstall("ca-certificates openssl jq xz-utils")}
RUN openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=Own -keyout /etc/own.key -out /usr/local/share/ca-certificates/own.crt \\
 && update-ca-certificates
COPY lib.sh backup.sh /opt/job/
ENTRYPOINT /opt/job/backup.sh`,
    files: {
      "lib.sh": 'pack() { tar -C /opt -cJf "$1" job; }\n',
      "backup.sh": `#!/bin/bash
set -e -o pipefail
. "$(dirname "$0")/lib.sh"
archive=$(mktemp)
pack "$archive"
count=$(timeout 10 tar -tf "$archive" | grep -c sh$)
verdict=$(openssl verify /usr/local/share/ca-certificates/own.crt | awk '{ print $2 }')
test -s /etc/own.key && jq -nc --arg verdict "$verdict" "[$count, \\$verdict]"
`,
    },
    work: run,
    gives: '[2,"OK"]',
  }),

  "a Python library that runs a tool, beside a tool that nothing runs": async () => ({
    from: await python(),
    lines: `${aptInstall("bc jq")}
COPY calculator.py /usr/local/lib/python3.12/site-packages/
CMD ["python", "-c", "import calculator; print(calculator.value('6 * 7'))"]`,
    files: {
      "calculator.py": `import subprocess
PROGRAM = "bc"
def value(text): return subprocess.check_output([PROGRAM], input=text + "\\n", text=True).strip()
`,
    },
    work: run,
    gives: "42",
    lacks: "usr/bin/jq",
  }),

  "programs in /opt, with libraries found by ld.so.conf, LD_LIBRARY_PATH and LD_PRELOAD": async () => ({
    lines: `${aptInstall("gcc libc6-dev libjemalloc2")}
COPY *.c /tmp/
RUN mkdir -p /opt/one /opt/two/bin && cd /tmp && gcc -shared -fPIC -o /opt/one/libone.so one.c -lm \\
 && gcc -shared -fPIC -o /opt/two/libtwo.so two.c && gcc -o /opt/two/bin/tool tool.c -L/opt/one -L/opt/two -lone -ltwo \\
 && echo /opt/one >/etc/ld.so.conf.d/one.conf && ldconfig && update-alternatives --install /usr/bin/tool tool /opt/two/bin/tool 1
ENV LD_LIBRARY_PATH=/opt/two LD_PRELOAD=libjemalloc.so.2
CMD ["tool"]`,
    files: {
      "one.c": "#include <math.h>\nint one(double x) { return cbrt(x); }",
      "two.c": "int two(void) { return 2; }",
      "tool.c": `#include <dlfcn.h>
#include <stdio.h>
int one(double), two(void);
int main(void) { printf("%d %d %d\\n", one(1), two(), dlsym(0, "mallctl") != 0); }`,
    },
    work: run,
    gives: "1 2 1",
    lacks: "usr/bin/gcc",
  }),

  "an SSH server with a password and its host keys": async (port) => ({
    lines: `${aptInstall("openssh-server openssh-client sshpass")}
RUN useradd --create-home guest && echo guest:secret | chpasswd && mkdir -p /run/sshd \\
 && echo 'ListenAddress 127.0.0.1:${port}' >>/etc/ssh/sshd_config
CMD /usr/sbin/sshd && sshpass -p secret ssh -q -o StrictHostKeyChecking=no -p ${port} guest@127.0.0.1 'echo $USER'`,
    work: run,
    gives: "guest",
  }),
};

const megabytes = async (image) => Math.round(Number(await docker("inspect", "--format", "{{.Size}}", image)) / 1e6);

test.for(Object.keys(CASES))("%s", async (name) => {
  const { lines, work, gives, lacks = "usr/bin/apt", ...options } = await CASES[name](await freePort());
  const [large, small] = [await build("large", lines, options), newTag("small")];
  expect(await work(large)).toBe(gives);
  await mkhere(["osprograms", "--from", large, "--strict", "image", "--tag", small]);
  const [before, after] = [await megabytes(large), await megabytes(small)];
  console.log(`${name}: ${before} MB before, ${after} MB after`);
  expect(await work(small)).toBe(gives);
  expect(after).toBeLessThan(before - 50);
  expect((await mkhere(["osprograms", "--from", large, "list"])).stdout.split("\n")).not.toContain(lacks);
});

describe("with an official image's like", () => {
  test("syft finds the same language packages as before, and Debian's that are left", async () => {
    const [syft, cwd, large] = [await condaProgram("syft"), scratch("syft"), await python()];
    await mkhere(["osprograms", "--from", large, "oci", "-o", "small.tar"], { cwd });
    await docker("save", "--output", join(cwd, "large.tar"), large);
    const scan = async (kind, file) => {
      const env = { SYFT_CHECK_FOR_APP_UPDATE: "false", XDG_CACHE_HOME: cwd };
      const { stdout } = await execa(syft, ["scan", "--from", kind, file, "-o", "json"], { cwd, env });
      return JSON.parse(stdout).artifacts.map(({ type, name }) => `${type} ${name.toLowerCase()}`);
    };
    const [before, after] = [await scan("docker-archive", "large.tar"), await scan("oci-archive", "small.tar")];
    const pythons = (all) => all.filter((one) => one.startsWith("python ")).sort();
    expect(pythons(after)).toEqual(pythons(before));
    expect(after).toEqual(expect.arrayContaining(["python flask", "deb libc6"]));
    expect(after).not.toContain("deb apt");
  });

  test("a project is built with the image's Node, and an addon's copies for other systems are no trouble", async () => {
    const cwd = writeFiles(scratch("project"), {
      "app.yaml": `from: ${await node()}\nbuild: .\ncmd: [node, index.js]\nuser: node\n`,
      "package.json": JSON.stringify({
        name: "app",
        version: "1.0.0",
        dependencies: { sharp: "0.34.3", bcrypt: "6.0.0" },
      }),
      "index.js": `const create = { width: 2, height: 2, channels: 3, background: "red" };
require("sharp")({ create }).png().toBuffer().then((png) =>
  console.log(process.version.split(".")[0], png.toString("latin1", 1, 4), require("bcrypt").hashSync("x", 4).length));`,
    });
    await mkhere(["app.yaml", "build"], { cwd });
    const { stdout, stderr } = await mkhere(["app.yaml", "try"], { cwd });
    expect(stdout).toBe("v24 PNG 60");
    expect(stderr).not.toMatch(/needs|differs/);
    const listed = (await mkhere(["app.yaml", "list", "oslib"], { cwd })).stdout;
    expect(listed).toMatch(/bcrypt\/prebuilds\/linux-arm64/);
    expect(listed).toMatch(/^etc\/ssl\/certs\/ca-certificates.crt$/m);
    expect(listed).not.toMatch(/^usr\/bin\/(node|gcc|python3|perl)$/m);
  });

  test("a program that the image has is not installed again, and one that it lacks comes on top", async () => {
    const cwd = writeFiles(scratch("on-top"), {
      "tools.yaml": `from: ${await node()}\nprograms: [node, jq]\ntest: [[jq, -n, "1"], [node, -p, "1"]]\n`,
    });
    await mkhere(["tools.yaml", "lock", "test"], { cwd });
    const listed = (await mkhere(["tools.yaml", "--locked", "--offline", "list"], { cwd })).stdout.split("\n");
    expect(listed).toEqual(expect.arrayContaining(["usr/local/bin/node", "usr/bin/jq"]));
    expect(listed).not.toContain("usr/bin/node");
  });
});
