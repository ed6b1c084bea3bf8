import type { Summary } from '../core/summary/schema';
import type { AgentActivity, Attempt, Notice } from '../core/work';
import type { BlobStore } from '../store/blobs';
import type { Home } from '../system/home';

/** What a worker gives its activities. Each group of activities is a function of this. */
export interface Host {
  id: string;
  home: Home;
  /** The worker's folder, from which a mission of a plain client takes its settings. */
  folder: string;
  /** The environment of the calling activity's mission. Read it in the activity, and keep it for no other. */
  readonly env: NodeJS.ProcessEnv;
  blobs: BlobStore;
  /** `hosts` are those of Temporal and its Web UI, as `host:port`. A plugin may not know them. */
  cluster: { taskQueue: string; isEmbedded: boolean; isEncrypted: boolean; hosts?: string[] };
  /** Asked as the worker shuts down: are this mission's runners left alive for the next worker? */
  keepsRunners(missionId: string): boolean;
  /** Signals the attempt's workflow. Rejects if Temporal cannot be reached; a closed workflow is ignored. */
  notify(attempt: Attempt, notice: Notice): Promise<void>;
  /** What `unknot report` shows of a mission that is running. */
  summarize(missionId: string): Promise<Summary>;
  /** Records `agent:activity`. A second call with one `key` is dropped, so a retried activity may repeat itself. */
  recordActivity(attempt: Attempt, key: string, activity: AgentActivity): void;
}
