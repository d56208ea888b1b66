#!/bin/bash
# GNU hello: the smallest real package, and a first test of any setup.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE=hello
OS_DEPENDENCIES='help2man texinfo'

main_do_commands "$@"
