// What agents did stays out of histories, in the log of the host that ran them. Other hosts ask for it here.
import { Context } from '@temporalio/activity';
import { pageOf } from '../src/core/paging';
import { LogStore, type ActivityRow } from '../src/store/event-log';
import type { Host } from '../src/host/host';

const POLL = 200;
const MAX_ROWS = 2000;

export interface ActivityLogActivities {
  /** The rows after `after`, as far as they fit. With none, waits up to `waitMs` for some. */
  readActivity(input: { missionId: string; after: number; waitMs: number }): Promise<ActivityRow[]>;
}

export function activityLogActivities({ home }: Host): ActivityLogActivities {
  let store: LogStore | undefined;
  return {
    async readActivity({ missionId, after, waitMs }) {
      store ??= new LogStore(home);
      for (const end = Date.now() + waitMs; ; await Context.current().sleep(POLL)) {
        const rows = store.activityOf(missionId, after, MAX_ROWS);
        if (rows.length > 0 || Date.now() >= end) return pageOf(rows, 0, (row) => row);
      }
    },
  };
}
