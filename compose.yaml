# Runs mkhere in the current directory, with the host's engine:
#   docker compose -f /path/to/compose.yaml run --rm mkhere hello build try -- hello
services:
  mkhere:
    build:
      context: .
      network: host
      args:
        BASE: ${MKHERE_BASE:-debian:trixie-slim}
    # Git sources are cloned in here, and must be reached as the host reaches them.
    network_mode: host
    security_opt:
      - label=disable
    # At the same path as on the host, so that the engine can mount the home, which lies below it.
    working_dir: ${PWD}
    volumes:
      - type: bind
        source: ${PWD}
        target: ${PWD}
      - type: bind
        source: ${MKHERE_SOCKET:-/var/run/docker.sock}
        target: /var/run/docker.sock
    environment:
      - MKHERE_ARCH
      - MKHERE_IMAGE
      - MKHERE_NETWORK
      - MKHERE_PULL
      - MKHERE_RECIPES
      - MKHERE_STORAGE
      - MKHERE_SUITE
      - SOURCE_DATE_EPOCH
      - http_proxy
      - https_proxy
      - no_proxy
