import { randomUUID } from 'node:crypto';
import type { Host } from '../../src/host/host';
import type { AgentActivity } from '../../src/core/work';
import type { Attempt, Notice } from '../../src/core/work';
import { openBlobStore } from '../../src/store/blobs';
import { Home } from '../../src/system/home';
import { settingsSchema } from '../../src/core/plan/schema/settings';
import { tempFolder } from './folders';

/** A host in a new folder, for calling activities directly. It collects what they report. */
export function testHost(env: NodeJS.ProcessEnv = {}, files: Record<string, string | Buffer> = {}) {
  const folder = tempFolder(files);
  const home = Home.of(folder, {});
  const notices: Notice[] = [];
  const activity = new Map<string, AgentActivity>();
  const host: Host = {
    id: home.open(),
    home,
    folder,
    env: { ...process.env, ...env },
    blobs: openBlobStore(home, {}),
    cluster: { taskQueue: 'unknot', isEmbedded: true, isEncrypted: false, hosts: [] },
    summarize: () => Promise.reject(new Error('There is no mission.')),
    keepsRunners: () => false,
    notify: async (_attempt, notice) => void notices.push(notice),
    recordActivity: (_attempt, key, entry) => void activity.set(key, entry),
  };
  const attempt = (changes: Partial<Attempt> = {}): Attempt => ({
    missionId: 'mission',
    taskId: 'task',
    workflowId: 'mission/task/task/1',
    scope: randomUUID(),
    number: 1,
    agentName: 'shell',
    cwd: folder,
    env: {},
    variables: {},
    secrets: [],
    absorbed: [],
    sideEffects: false,
    timeLeft: 0,
    staleThreshold: 0,
    settings: settingsSchema.parse({}),
    ...changes,
  });
  return { host, folder, notices, activity, attempt };
}
