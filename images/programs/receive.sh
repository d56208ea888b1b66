#!/bin/bash
# Gives FOLDER the tar on the input, unless it is already at STAMP: receive.sh FOLDER STAMP [OLD_STAMP GONE]
# With OLD_STAMP the tar holds only what has changed since that, and the file GONE lists the paths to delete first.
set -e
folder=$1 stamp=$2 old_stamp=${3-} gone=${4-}
beside=${folder%/*}/.${folder##*/}
mkdir -p "${folder%/*}"
exec {lock}>"$beside.lock"
flock "$lock"
now=$(if [ -d "$folder" ] && [ -e "$beside.stamp" ]; then cat "$beside.stamp"; fi)
if [ -n "$stamp" ] && [ "$now" = "$stamp" ]; then exit; fi
if [ -n "$old_stamp" ] && [ "$now" != "$old_stamp" ]; then exit 3; fi

# The sender withholds the end of the input if a file has changed under it.
extract_into() {
	tar --extract --no-same-owner --preserve-permissions --warning=no-timestamp --directory="$1"
	cat >/dev/null
}

rm -rf "$beside.new" "$beside.stamp"
if [ -n "$old_stamp" ]; then
	(cd "$folder" && xargs -0 -r rm -rf -- <"$gone")
	extract_into "$folder"
else
	mkdir "$beside.new"
	extract_into "$beside.new"
	rm -rf "$folder"
	mv "$beside.new" "$folder"
fi
printf %s "$stamp" >"$beside.stamp"
