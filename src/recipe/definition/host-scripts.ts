export const CHROOT_SCRIPT_NAME = "bin/chroot";
/** Tells the script from one that the user wrote. */
export const CHROOT_SCRIPT_MARK =
  "# Written by mkhere init: chroot without root, for when this folder is first on PATH.";

/** It finds mkhere as `lib/stdlib` does, and must work in macOS's Bash 3.2. */
export const CHROOT_SCRIPT = `#!/bin/bash
${CHROOT_SCRIPT_MARK}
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
