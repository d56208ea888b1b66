import { cpSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FOLDER, medians, ROUNDS, report, run } from "./measure.mjs";

/** Ordered so that an edit repeats only the compiler. Both images have Debian's Node. */
const DOCKERFILE = `ARG BASE
FROM $BASE AS node
RUN apt-get update && apt-get install -y --no-install-recommends nodejs ca-certificates && rm -rf /var/lib/apt/lists/* /var/cache/apt/*
WORKDIR /app

FROM node AS production
RUN apt-get update && apt-get install -y --no-install-recommends npm
COPY package*.json authorities.pem ./
ENV NODE_EXTRA_CA_CERTS=/app/authorities.pem
RUN npm ci --omit=dev

FROM production AS build
RUN npm ci
COPY . .
RUN npm run build

FROM node
COPY --from=production /app/node_modules node_modules
COPY --from=build /app/package.json ./
COPY --from=build /app/dist dist
USER nobody
CMD ["node", "dist/server.js"]
`;

export const cases = {
  node() {
    rmSync(join(FOLDER, "api"), { recursive: true, force: true });
    cpSync(new URL("../examples/node", import.meta.url), join(FOLDER, "api"), { recursive: true });
    writeFileSync(join(FOLDER, "Dockerfile"), DOCKERFILE);
    const base = run(
      "docker images --format '{{.Repository}}:{{.Tag}}' | grep -m1 -E 'debian:trixie-slim|base:trixie-amd64'",
    );
    const edit = 'cd api; sed -i "s/Hello[0-9]*/Hello$RANDOM$RANDOM/" src/server.ts';
    const commands = [
      `${edit}; $MKHERE -q api.yaml build image --tag mkhere-bench:ours`,
      `${edit}; docker build -q --network host --build-arg BASE=${base} -f ../Dockerfile --tag mkhere-bench:peer .`,
    ];
    run(`cat "\${NODE_EXTRA_CA_CERTS:-/dev/null}" >api/authorities.pem; sleep 2`);
    medians(commands, 2);
    report(
      "`build image` of the Node example, after one changed line",
      "`docker build`",
      ...medians(commands, ROUNDS),
      1,
    );
    const [ours, peer] = ["ours", "peer"].map((tag) => run(`docker inspect -f '{{.Size}}' mkhere-bench:${tag}`) / 1e6);
    console.log(
      `| The size of that image | | ${ours.toFixed(0)} MB | ${peer.toFixed(0)} MB | ${(ours / peer).toFixed(2)} | |`,
    );
  },

  folder() {
    rmSync(join(FOLDER, "many"), { recursive: true, force: true });
    for (let at = 0; at < 40_000; at++) {
      const folder = join(FOLDER, "many", at < 20_000 ? "src" : "node_modules", `${Math.floor(at / 20)}`);
      mkdirSync(folder, { recursive: true });
      writeFileSync(join(folder, `${at}.js`), `${at}`);
    }
    const patterns = Array.from({ length: 100 }, (_, at) => `*.ending${at}\n`);
    writeFileSync(join(FOLDER, "many/.gitignore"), `${patterns.join("")}node_modules\n`);
    writeFileSync(join(FOLDER, "many/many.yaml"), "build: { take: { src/0: /srv } }\n");
    const build = "$MKHERE -q many/many.yaml build";
    run(`sleep 2; ${build}`);
    const times = medians(
      [`DOCKER_HOST=unix:///nonexistent ${build} --arch amd64`, "find many/src -printf '%C@\\n'"],
      ROUNDS,
    );
    report("An up-to-date `build` of a folder of 20,000 files", "`find`", ...times, "1 s", times[0] < 1);
  },
};
