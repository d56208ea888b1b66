#!/bin/bash
# The compression library.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=zlib

main_do_commands "$@"
