/** Where bytes are kept, by `<folder>/<name>`. */
export interface BlobBackend {
  readonly location: string;
  /** Throws an EnvironmentError if the store is not there. For stores that Unknot does not make itself. */
  reach?(): Promise<void>;
  write(key: string, bytes: Uint8Array): Promise<void>;
  read(key: string): Promise<Buffer | undefined>;
  removeFolder(folder: string): Promise<void>;
}
