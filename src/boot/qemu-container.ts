import { startThrowAway } from "../container/launch.js";
import type { RunningContainer } from "../container/running-container.js";
import { MkhereError } from "../failure.js";
import type { Root } from "../root/root.js";
import { hasToolImage, haveToolImage } from "../root/tools.js";
import type { Machine } from "./machine.js";

export type Accel = "auto" | "kvm" | "tcg";

const KVM = "/dev/kvm";
/** KVM_CREATE_VM: the device can be there and still be closed to the engine's user, or not work. */
const PROBE_KVM = ["perl", "-e", 'open my $kvm, "+<", shift or exit 1; ioctl $kvm, 0xAE01, 0 or exit 1', KVM];

/** A container that has QEMU and no network, with KVM if that works there for this guest. Call `close` when done. */
export class QemuContainer {
  #running?: RunningContainer;
  #opened?: Promise<{ running: RunningContainer; hasKvm: boolean }>;
  readonly #headStart: Promise<unknown>;

  /** It starts while the files are selected, unless its image must be made first: the export may yet be refused. */
  constructor(
    private readonly root: Root,
    readonly machine: Machine,
    private readonly accel: Accel,
  ) {
    this.#headStart = hasToolImage(root, machine.tools)
      .then((isMade) => (isMade ? this.open() : undefined))
      .catch(() => {}); // Whoever calls `open` gets the same error.
  }

  open(): Promise<{ running: RunningContainer; hasKvm: boolean }> {
    this.#opened ??= this.#start();
    return this.#opened;
  }

  /** Ends QEMU, if it is running. */
  async close(): Promise<void> {
    await this.#headStart;
    const running = this.#running;
    this.#running = undefined;
    await running?.remove();
  }

  async #start(): Promise<{ running: RunningContainer; hasKvm: boolean }> {
    const { root, machine, accel } = this;
    const { workspace } = root;
    const spec = { ...(await haveToolImage(root, machine.tools)), purpose: "boot", network: "none" };
    const isNative = spec.arch === machine.arch;
    if (isNative && accel !== "tcg") {
      // The API has no way to ask for a device but to start a container with it.
      const devices = [{ source: KVM, target: KVM }];
      this.#running = await startThrowAway(workspace, { ...spec, devices }).catch(() => undefined);
      workspace.signal.throwIfAborted();
    }
    const hasKvm = this.#running !== undefined && (await kvmWorks(this.#running, spec.arch, accel));
    if (!hasKvm && accel === "kvm") {
      const cause = isNative ? `the engine cannot use ${KVM}` : `the engine runs on ${spec.arch}`;
      throw new MkhereError(`cannot boot with KVM: ${cause}`, "Leave out --accel to boot in software.");
    }
    this.#running ??= await startThrowAway(workspace, spec);
    return { running: this.#running, hasKvm };
  }
}

async function kvmWorks({ files }: RunningContainer, arch: string, accel: Accel): Promise<boolean> {
  if ((await files.capture(PROBE_KVM)).status !== 0) return false;
  // Some cloud machines have a KVM without hardware behind it, such as PVM, which cannot run Debian's kernels.
  return accel === "kvm" || arch !== "amd64" || /^flags\s*:.* (vmx|svm)\b/m.test(await files.text("/proc/cpuinfo"));
}
