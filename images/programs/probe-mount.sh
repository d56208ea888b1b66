#!/bin/bash
# Succeeds if the folder at /probe is the host's, and keeps all that a build may put in a tree.
set -e
cd /probe
test -e token
touch seen file
ln -s /nowhere link
ln file twin
mkfifo fifo
chown 1234:5678 file
chmod 4750 file
test "$(stat -c '%u %g %a %h' twin) $(readlink link)" = '1234 5678 4750 2 /nowhere'
