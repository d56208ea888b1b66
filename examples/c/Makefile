PREFIX = /usr/local
CFLAGS ?= -O2
LDLIBS = -lz

checksum: checksum.c

install: checksum
	install -D -s checksum $(DESTDIR)$(PREFIX)/bin/checksum
