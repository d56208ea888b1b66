#!/bin/bash
# Runs a recipe in the environment that its hooks expect: hook.sh COPY RECIPE WORD COMPILER_WRAPPER
# COPY is the container's copy of the mkhere directory.
copy=$1 recipe=$2 word=$3 compiler_wrapper=$4
touch -c "$copy"

# /mkhere can only show one mkhere directory at a time. While it is in use for another, a recipe runs
# from the copy itself, unless its text names /mkhere.
directory=/mkhere
exec {in_use}>/run/mkhere/directory.lock {turn}>/run/mkhere/directory-turn.lock
flock "$turn"
while [ "$(readlink /mkhere)" != "$copy" ]; do
	if flock --nonblock "$in_use"; then
		ln -sfn "$copy" /mkhere
		break
	elif [ -z "${MKHERE_NAMES_DIRECTORY-}" ]; then
		directory=$copy
		break
	fi
	[ -n "${said-}" ] || echo 'waiting for /mkhere, which a running hook is using for another mkhere directory' >&2
	said=yes
	flock --unlock "$turn" && sleep 0.2 && flock "$turn"
done
if [ "$directory" = /mkhere ]; then flock --shared "$in_use"; fi
exec {turn}>&-

for name in "${!MKHERE_ARG_@}"; do export "${name#MKHERE_ARG_}=${!name}"; done

# They come on the input, since the engine keeps the variables of an exec. npm has some that Bash cannot name.
odd_secrets=()
if [ -n "${MKHERE_HAS_SECRETS-}" ]; then
	while IFS= read -r -d '' pair; do
		if [[ ${pair%%=*} == *[^A-Za-z0-9_]* ]]; then odd_secrets+=("$pair"); else export "${pair?}"; fi
	done
fi

prepend() {
	export "$1=$2${!1:+${3:-:}${!1}}"
}

# A .pc file says prefix=/usr, so pkg-config gets copies that point into the tree.
relocate_pc_files() {
	local tree=$1 copies=$2 file
	mkdir -p "$copies.$$" || return
	for file in "$tree"/usr/{,local/}{lib,lib/"$multiarch",share}/pkgconfig/*.pc "$tree"/usr/local/lib64/pkgconfig/*.pc; do
		if [ -f "$file" ]; then sed -E "s#(=|-I|-L|[[:space:]])/usr(/|[[:space:]]|\$)#\\1$tree/usr\\2#g" "$file" >"$copies.$$/${file##*/}"; fi
	done
	mv -T "$copies.$$" "$copies" 2>/dev/null || rm -r "$copies.$$"
}

# Farthest first, so that the nearest dependency ends up in front. As in Debian, usr/local comes before usr.
if [ -n "${MKHERE_TREES-}" ]; then
	multiarch=$(gcc -print-multiarch)
	while read -r _ folder digest; do
		tree=/tree/$folder
		for part in sbin bin usr/sbin usr/bin usr/local/sbin usr/local/bin; do
			if [ -d "$tree/$part" ]; then prepend PATH "$tree/$part"; fi
		done
		for part in usr/{,local/}{include,"include/$multiarch"}; do
			if [ -d "$tree/$part" ]; then prepend CPATH "$tree/$part"; fi
		done
		for part in lib "lib/$multiarch" usr/{,local/}{lib64,lib,"lib/$multiarch"}; do
			[ -d "$tree/$part" ] || continue
			prepend LIBRARY_PATH "$tree/$part"
			prepend LD_LIBRARY_PATH "$tree/$part"
			prepend LDFLAGS "-L$tree/$part" ' '
		done
		copies=/run/mkhere/pkgconfig/$folder-$digest
		[ -d "$copies" ] || relocate_pc_files "$tree" "$copies" || exit
		prepend PKG_CONFIG_PATH "$copies"
		prepend CMAKE_PREFIX_PATH "$tree/usr"
		if [ -d "$tree/usr/local" ]; then prepend CMAKE_PREFIX_PATH "$tree/usr/local"; fi
		for part in usr/{,local/}share/aclocal; do
			if [ -d "$tree/$part" ]; then prepend ACLOCAL_PATH "$tree/$part"; fi
		done
	done < <(tac <<<"$MKHERE_TREES")
fi
if [ -d "$copy/lib/altbin" ]; then prepend PATH "$directory/lib/altbin"; fi

# apply_patch FOLDER FILE [--dry-run] [--reverse]. Only Git can apply binary changes; only patch allows for fuzz.
apply_patch() {
	local options=("${@:3}")
	if grep -qax 'GIT binary patch' "$2"; then
		git -C "$1" --work-tree=. apply --whitespace=nowarn "${options[@]/--dry-run/--check}" <"$2"
	else
		patch --directory="$1" --strip=1 --force --no-backup-if-mismatch "${options[@]}" <"$2"
	fi
}

# Patches go on a copy: the source is shared, and holds only the user's own edits.
apply_patches() {
	local file
	rm -rf "$1" && cp -R --preserve=links,timestamps "/src/$MKHERE_SOURCE_FOLDER" "$1" || return
	while read -r file; do
		echo "==> patch ${file##*/}" >&2
		if grep -qaE '^Binary files .* differ$' "$copy/$file"; then
			echo "$file says that a binary file differs, but lacks its content: make it with git diff --binary" >&2
			return 1
		elif apply_patch "$1" "$copy/$file" --dry-run &>/dev/null || ! apply_patch "$1" "$copy/$file" --dry-run --reverse &>/dev/null; then
			apply_patch "$1" "$copy/$file" >&2 || return
		else
			echo 'the source has this change already' >&2
		fi
	done <<<"$MKHERE_PATCHED"
}

# A build starts from empty folders. Only a build style that has configured its folder can go on in it.
start_afresh() {
	local folders=("/tree/$MKHERE_BUILD_FOLDER")
	if [ -z "${MKHERE_CHANGED-}" ] || [ ! -e "$MKHERE_KEPT/configured" ]; then
		folders+=("/build/$MKHERE_BUILD_FOLDER")
		rm -f "$MKHERE_KEPT/configured" || return
	fi
	find "${folders[@]}" -mindepth 1 -maxdepth 1 -exec rm -rf -- {} +
}

if [ "$word" = --describe ]; then
	for file in "$recipe.sh" ${MKHERE_HELPERS-}; do bash -n "$directory/$file" || exit; done
else
	patched=/build/$MKHERE_BUILD_FOLDER.patched
	[ -d "/src/$MKHERE_SOURCE_FOLDER" ] || mkdir -p "/src/$MKHERE_SOURCE_FOLDER" || exit
	mkdir -p "/dl/$MKHERE_SOURCE_FOLDER" "/dl/$MKHERE_SHARED_FOLDER" {/build,/tree}/"$MKHERE_BUILD_FOLDER" || exit
	if [ -n "${MKHERE_PATCHED-}" ] && { [ "$word" = build ] || [ ! -d "$patched" ]; }; then apply_patches "$patched" || exit; fi
	export MKHERE_KEPT=/build/.cache-$MKHERE_BUILD_FOLDER
	if [ "$word" = build ]; then start_afresh || exit; fi
	if [ "$word" != update ]; then make_compiler_wrappers "$compiler_wrapper" || exit; fi
	if [ -n "${MKHERE_CCACHE_SIZE-}" ]; then use_compiler_cache "$MKHERE_KEPT/ccache" || exit; fi
fi
exec /usr/bin/env "${odd_secrets[@]}" bash "$directory/$recipe.sh" "$word"
