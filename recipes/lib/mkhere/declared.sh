#!/bin/bash
# The script of `build` in an image file, and of every fetch step. src/recipe/definition/declared-build.ts sets its variables.
BASH_ARGV0=$MKHERE_TARGET.sh
. "${BASH_SOURCE[0]%/*}/../stdlib"

# shellcheck disable=SC2034 # The styles read it.
SOURCE_SUBDIR=$MKHERE_SUBDIR
if [ -n "$MKHERE_STYLE" ]; then _mkhere_use_style "$MKHERE_STYLE"; fi

# stdlib has overwritten any that have one of its names.
for name in TARGET VERSION VARIANT FLAVOUR JOBS; do
	given=MKHERE_ARG_$name
	if [ -v "$given" ]; then export "$name=${!given}"; fi
done

# Each text starts in the project's folder, and ends at its first error.
run_texts() {
	local at text
	for ((at = 0; ; at++)); do
		text=MKHERE_RUN_$at
		[ -v "$text" ] || return 0
		DESTDIR=$DIR_TREE step "${!text%%$'\n'*}" bash -e -o pipefail -c -- "${!text}" || return
	done
}

take_all() {
	local at built place
	for ((at = 0; ; at++)); do
		built=MKHERE_BUILT_$at place=MKHERE_PLACE_$at
		[ -v "$built" ] || return 0
		take "${!built}" "$DIR_TREE${!place}" || return
	done
}

# take PATH PLACE. A folder gives its contents. CMake and Meson build outside the source, so both are looked in.
take() {
	local IFS='' folder found=() path
	for folder in "$PWD" "$DIR_SRC/$MKHERE_SUBDIR"; do
		if [[ $1 == /* ]]; then folder=; fi
		if [ -e "$folder/$1" ]; then
			copy "$folder/$1" "$2"
			return
		fi
		# shellcheck disable=SC2206 # It may be a glob.
		found=("$folder"/$1)
		[ -e "${found[0]}" ] || continue
		for path in "${found[@]}"; do copy "$path" "$2/${path##*/}" || return; done
		return
	done
	echo "take names $1, which the build has not made. Its folder holds: $(find . -mindepth 1 -maxdepth 1 -printf '%P ' | head -c 500)" >&2
	return 1
}

copy() {
	local place=$2
	if [[ ! -d $1 && ($place == */ || -d $place) ]]; then place=$place/${1##*/}; fi
	[ ! "$1" -ef "$place" ] || return 0
	mkdir -p -- "$(dirname -- "$place")" && cp -RHT --preserve=mode,timestamps,links -- "$1" "$place"
}

tree_has_files() {
	[ -n "$(find "$DIR_TREE" ! -type d -print -quit)" ]
}

_mkhere_install() {
	if [ -n "${MKHERE_BUILT_0+set}" ]; then
		if declare -F _mkhere_before_take >/dev/null; then _mkhere_before_take || return; fi
		step take take_all
	elif [ $# -gt 0 ] && ! step install "$@"; then
		echo 'To name the built files yourself, write under build:  take: { PATH: /usr/bin/NAME }' >&2
		return 1
	fi
}

do2_build() {
	if [ -n "${MKHERE_FETCHES-}" ]; then
		_mkhere_language_fetch
		return
	elif declare -F _mkhere_prepare >/dev/null; then
		if [ -n "${MKHERE_RUN_0+set}" ]; then eval '_mkhere_compile() { run_texts; }'; fi
		_mkhere_language_build || return
	elif [ -n "$MKHERE_STYLE" ] && [ -z "${MKHERE_RUN_0+set}" ]; then
		"do2${MKHERE_STYLE}_build" || return
	else
		copy_source && cd "./$MKHERE_SUBDIR" || return
		if [ "$MKHERE_STYLE" = make ]; then _mkhere_outdate_targets; fi
		run_texts || return
		if [[ $MKHERE_STYLE =~ ^(make|autotools)$ ]] && ! tree_has_files; then
			_mkhere_install make DESTDIR="$DIR_TREE" PREFIX=/usr prefix=/usr install || return
		else
			_mkhere_install || return
		fi
	fi
	tree_has_files && return
	echo 'The build has given no file. Name its results under build:  take: { PATH: /usr/bin/NAME }' >&2
	return 1
}

main_do_commands "$@"
