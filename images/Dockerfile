# A build root: any Debian-based image, plus the toolchain that recipes rely on.
ARG BASE=debian:trixie-slim
FROM ${BASE}
USER root
ENV DEBIAN_FRONTEND=noninteractive LANG=C.UTF-8 TZ=UTC

# Installing a package must start no service, make no initrd, and leave out no file that a program may need.
RUN printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d && chmod 755 /usr/sbin/policy-rc.d \
 && dpkg-divert --local --rename --add /usr/sbin/update-initramfs && ln -sf /bin/true /usr/sbin/update-initramfs \
 && { grep -rl '^path-exclude' /etc/dpkg/dpkg.cfg.d | xargs -r rm; } \
 && echo force-unsafe-io >/etc/dpkg/dpkg.cfg.d/mkhere \
 && printf '%s;\n' 'APT::Install-Recommends "false"' 'Acquire::Retries "3"' 'Acquire::Languages "none"' \
      'Acquire::http::Timeout "30"' 'Acquire::https::Timeout "30"' 'DPkg::Lock::Timeout "600"' \
      'Dpkg::Use-Pty "false"' >/etc/apt/apt.conf.d/90mkhere \
 && apt-get update -o APT::Update::Error-Mode=any \
 && apt-get install -y build-essential autoconf automake libtool bison flex cmake pkg-config \
      git wget ca-certificates cpio file kmod libcap2-bin perl unzip xz-utils zstd \
 && apt-get clean \
 && git config --system safe.directory '*'
