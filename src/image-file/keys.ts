/** The keys that stand for OS targets. Each list is that target's flavour. */
export const OS_TARGET_KEYS = {
  packages: "ospackages",
  programs: "osprograms",
  files: "osfiles",
  commands: "oscommands",
  libraries: "oslibraries",
  terminfo: "osterminfo",
  modules: "oskernelmodules",
} as const;
