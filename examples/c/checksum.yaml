# A C program that links to one of Debian's libraries.
#   printf hello | mkhere checksum.yaml build test try
build:
  packages: [zlib1g-dev]
user: nobody
test: [[checksum]]
