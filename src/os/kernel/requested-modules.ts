const NLS_DEFAULT = "nls_$NLS_DEFAULT nls_utf8";
const GCM = "gcm ctr ghash_generic aes_generic";

/**
 * What a module asks the kernel for when it is used with its default options. depmod knows nothing of these.
 * `$NAME` is `CONFIG_NAME` of the kernel's configuration. A name that is built in or absent has no effect.
 */
const REQUESTS: Readonly<Record<string, string>> = {
  fat: "nls_cp$FAT_DEFAULT_CODEPAGE nls_$FAT_DEFAULT_IOCHARSET nls_utf8",
  exfat: "nls_$EXFAT_DEFAULT_IOCHARSET",
  cifs: NLS_DEFAULT,
  hfsplus: NLS_DEFAULT,
  isofs: NLS_DEFAULT,
  ntfs: NLS_DEFAULT,
  ntfs3: NLS_DEFAULT,
  udf: NLS_DEFAULT,
  nfs: "nfsv3 nfsv4",
  "9p": "9pnet_virtio 9pnet_fd",
  ubifs: "lzo deflate zstd",
  zram: "lzo lzo_rle",
  dm_crypt: "xts ecb cbc essiv aes_generic sha256_generic",
  dm_verity: "sha256_generic",
  dm_integrity: "crc32c_generic",
  mac80211: `ccm cmac ${GCM}`,
  macsec: GCM,
  tls: GCM,
  esp4: `authenc seqiv echainiv cbc ${GCM}`,
  esp6: `authenc seqiv echainiv cbc ${GCM}`,
  iwlwifi: "iwlmvm iwldvm iwlmld",
  mlx4_core: "mlx4_en",
  mmc_core: "mmc_block",
  usb_storage: "sd_mod",
  virtio_scsi: "sd_mod",
};

/** The names of the modules that a module requests at run time. `config` is the text of `/boot/config-RELEASE`. */
export function requestedModules(name: string, config: string): string[] {
  const setting = (_: string, key: string) => new RegExp(`^CONFIG_${key}="?([\\w-]*)`, "m").exec(config)?.[1] ?? "";
  return Object.hasOwn(REQUESTS, name) ? (REQUESTS[name] ?? "").replace(/\$(\w+)/g, setting).split(" ") : [];
}
