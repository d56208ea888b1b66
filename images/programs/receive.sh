#!/bin/bash
# Replaces FOLDER with the tar on the input, unless it is already at STAMP: receive.sh FOLDER [STAMP]
set -e
folder=$1 stamp=${2-}
beside=${folder%/*}/.${folder##*/}
mkdir -p "${folder%/*}"
exec {lock}>"$beside.lock"
flock "$lock"
if [ -n "$stamp" ] && [ -d "$folder" ] && [ "$(cat "$beside.stamp" 2>/dev/null)" = "$stamp" ]; then exit; fi
rm -rf "$beside.new" "$beside.stamp"
mkdir "$beside.new"
tar --extract --no-same-owner --preserve-permissions --warning=no-timestamp --directory="$beside.new"
rm -rf "$folder"
mv "$beside.new" "$folder"
printf %s "$stamp" >"$beside.stamp"
