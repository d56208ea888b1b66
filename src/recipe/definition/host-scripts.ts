// The scripts in a mkhere directory's bin, which let mkroot work without root. They must work in macOS's Bash 3.2.

/** Tells them from scripts that the user wrote. */
export const HOST_SCRIPT_MARK = "# Written by mkhere init:";

/** It finds mkhere as `lib/stdlib` does. */
export const CHROOT_SCRIPT = /* bash */ `#!/bin/bash
# Written by mkhere init: chroot without root, for when this folder is first on PATH.
mkhere_directory=$(CDPATH='' cd -P -- "$(dirname -- "$0")/.." && pwd -P) || exit
mkhere_program=$(cat -- "$mkhere_directory/lib/.mkhere-path" 2>/dev/null)
if [ "\${1-}" = -- ]; then shift; fi
set -- --recipes "$mkhere_directory" chroot -- "$@"
if [ -f "$mkhere_program" ]; then exec node -- "$mkhere_program" "$@"; fi
if command -v mkhere >/dev/null; then exec mkhere "$@"; fi
echo "$0: cannot find the mkhere command" >&2
echo "  Put it on PATH, or run 'mkhere init' on $mkhere_directory." >&2
exit 1
`;

export const CPIO_SCRIPT = /* bash */ `#!/bin/bash
# Written by mkhere init: the system's cpio, but an archive that an ordinary user makes has root's files.
for word; do
	if [[ $EUID != 0 && $word =~ ^(--create$|-[0aABcLvV]*o) ]]; then set -- -R 0:0 "$@" && break; fi
done
while IFS= read -r -u 9 program; do
	if ! grep -qs '^# Written by mkhere init:' "$program"; then exec "$program" "$@" 9<&-; fi
done 9< <(type -ap cpio)
echo "$0: cannot find the system's cpio" >&2
echo "  Install it, as the package cpio." >&2
exit 127
`;
