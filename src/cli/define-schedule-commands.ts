import { Option, type Command } from 'commander';
import { addCommand, lazy, paramOption } from './lazy';

export function defineScheduleCommands(program: Command): void {
  program.commandsGroup('Schedule and chat:');
  const schedule = program.command('schedule').description('start missions at set times');
  const verb = (usage: string, description: string): Command =>
    schedule.command(usage).description(description).option('--json', 'print JSON').action(lazy('schedule'));
  verb('create <file>', "schedule a mission, by these options or the file's own schedule")
    .option('--cron <expression>', 'such as "0 9 * * MON-FRI"')
    .addOption(
      new Option('--at <time>', 'once, at a time in ISO 8601 or after a duration such as 2h').conflicts('cron'),
    )
    .option('--timezone <name>', "an IANA time zone (default: this machine's)")
    .option('--until <time>', 'start nothing after this time or day')
    .option('--once', 'fire only at the first time that the cron expression matches')
    .option('--id <id>', "the schedule's id, also the prefix of its missions' ids")
    .addOption(paramOption());
  verb('list', 'list schedules, and when each is next due');
  verb('pause <id>', 'start no more missions until the schedule is resumed');
  verb('resume <id>', 'carry on from the next time that is due');
  verb('delete <id>', 'remove a schedule; its missions stay');

  addCommand(program, 'chat [message...]', 'plan a mission with the orchestrator model, or ask why one is stuck')
    .option('--session <id>', 'carry on an earlier chat')
    .addOption(new Option('--continue', 'carry on the latest chat').conflicts('session'))
    .addOption(new Option('--list', 'list the chats of this folder').conflicts(['session', 'continue']));
}
