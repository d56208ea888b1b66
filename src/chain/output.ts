/** A finished export. */
export interface Output {
  /** The file, folder, descriptor or image that was written. */
  readonly name: string;
  readonly files: number;
  readonly bytes: number;
}
