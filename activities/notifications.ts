import type { Delivery } from '../src/core/notifications';
import type { Channel } from '../src/core/plan/schema';
import { fetchFor } from '../src/system/fetch';
import type { Host } from '../src/host/host';
import { sendEmail } from '../src/notifications/email-channel';
import { refusal } from '../src/notifications/failures';
import { sendSlack, sendTelegram, sendWebhook } from '../src/notifications/http-channels';

export interface NotificationActivities {
  /**
   * One try, with no heartbeat; it gives up after 10 s of silence. It throws a retryable failure where another try
   * may help, and a non-retryable one otherwise. No failure holds a variable's value.
   */
  deliver(input: { delivery: Delivery; channel: Channel | undefined; recipients?: number[] }): Promise<void>;
}

export function notificationActivities(host: Host): NotificationActivities {
  return {
    async deliver({ delivery, channel: declared, recipients }) {
      if (!declared) throw refusal(`There is no channel "${delivery.channel}" in settings.notifications.channels.`);
      const channel = withVariables(declared, host.env);
      const send = fetchFor(host.env);
      switch (channel.type) {
        case 'webhook':
          return sendWebhook(channel, delivery, send);
        case 'slack':
          return sendSlack(channel, delivery, send);
        case 'telegram':
          return sendTelegram(channel, delivery, send);
        case 'email':
          return sendEmail(channel, delivery, recipients);
      }
    },
  };
}

/** Only the channel's own settings are filled in, never a message, so a task cannot ask for a secret. */
function withVariables(channel: Channel, env: NodeJS.ProcessEnv): Channel {
  const read = (_: string, name: string): string => {
    const value = env[name];
    if (typeof value === 'string' && value) return value;
    throw refusal(
      `The channel needs the variable ${name}. Set it where the mission is run, or in the worker's environment.`,
    );
  };
  return JSON.parse(JSON.stringify(channel), (_, value: unknown) =>
    typeof value === 'string' ? value.replace(/\$\{([A-Za-z_]\w*)\}/g, read) : value,
  );
}
