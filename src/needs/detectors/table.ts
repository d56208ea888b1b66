import type { Detector } from "./detector.js";
import { detectLibraries } from "./elf.js";
import { detectLinkedDependency, detectLinkedProgram } from "./link.js";
import { detectNssModules } from "./nss.js";
import { detectInterpreters } from "./script.js";

/** Where two detectors find the same file, `why` shows the reason of the first. */
export const DETECTORS: readonly Detector[] = [
  detectLibraries,
  detectInterpreters,
  detectLinkedProgram,
  detectLinkedDependency,
  detectNssModules,
];
