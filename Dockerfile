# mkhere itself, for machines without Node. It works through the host's engine: see compose.yaml.
ARG BASE=debian:trixie-slim

FROM ${BASE} AS runtime
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates git nodejs openssh-client \
 && rm -rf /var/lib/apt/lists/*

FROM runtime AS build
RUN apt-get update && apt-get install -y --no-install-recommends npm
WORKDIR /checkout
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM runtime
COPY --from=build /checkout /opt/mkhere
RUN ln -s /opt/mkhere/dist/mkhere.cjs /usr/local/bin/mkhere
ENTRYPOINT ["/opt/mkhere/scripts/docker-entrypoint"]
CMD ["--help"]
