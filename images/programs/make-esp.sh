#!/bin/bash
# Makes esp.img, an EFI system partition that starts uki.efi: make-esp.sh NAME MIB ID [OPTION OF mkfs.vfat...]
set -euo pipefail
name=$1 mib=$2 id=$3
shift 3
mkfs.vfat --invariant -i "$id" -n ESP "$@" -C esp.img $((mib * 1024)) >/dev/null
mmd -i esp.img ::EFI ::EFI/BOOT
mcopy -i esp.img uki.efi "::EFI/BOOT/$name"
