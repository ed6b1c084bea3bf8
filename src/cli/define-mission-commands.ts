import { Argument, Option, type Command } from 'commander';
import { addCommand, paramOption } from './lazy';

export function defineMissionCommands(program: Command): void {
  program.commandsGroup('Run:');
  addCommand(program, 'run <file>', 'run a mission to its end, starting Temporal and a worker if needed')
    .option('--id <id>', "the mission's id; if it exists, attach to that mission")
    .addOption(paramOption())
    .option('--detach', 'start the mission and return; a worker runs it in the background');

  program.commandsGroup('Look (with no id, at the latest mission):');
  addCommand(program, 'list', 'list missions, newest first');
  addCommand(program, 'report [id]', 'say what happened, why, and what to do next').addOption(
    new Option('--markdown', 'print Markdown, such as for the body of a pull request').conflicts('json'),
  );
  addCommand(program, 'diff [id] [task]', 'show the changes of a mission or a task');
  addCommand(program, 'status [id]', 'show a mission and its tasks');
  addCommand(program, 'events [id]', "print a mission's events")
    .option('--follow', 'keep printing until the mission ends')
    .option('--filter <glob>', 'only events whose name matches, such as "deadlock:*"; separate several with commas')
    .option('--activity', 'include agent:activity events, which have no sequence number');
  addCommand(program, 'logs [id] [task]', 'print what a task wrote, or all tasks').option(
    '--follow',
    'keep printing until the task ends',
  );
  addCommand(program, 'why [id] [task]', 'show what a mission or a task waits for, or why it failed');
  addCommand(program, 'locks', 'list who holds and who waits for the locks that missions share')
    .option('--order', 'name the pairs of locks that have been taken in both orders, and so can deadlock')
    .option('--project <name>', "list this project's locks instead of the folder's");

  program.commandsGroup('Steer and decide:');
  addCommand(program, 'pause <id>', 'start no more tasks');
  addCommand(program, 'resume <id> [file]', 'continue the unfinished tasks, under the corrected file if one is given')
    .option('--from <task>', 'rerun this task and all tasks after it')
    .addOption(paramOption())
    .option('--dry-run', 'only print what would run')
    .option('--follow', 'stay until the mission ends, and exit as "run" does');
  addCommand(program, 'cancel <id>', 'stop a mission and run its clean-up; cancel again to stop the clean-up');
  addCommand(program, 'resolve <id> <task>', 'decide for a task that a failed dependency blocks')
    .addArgument(new Argument('<action>').choices(['absorb', 'retry', 'fail']))
    .option('--reason <text>', 'recorded, and given as advice to the task that runs next');
  addCommand(program, 'approvals [id]', 'list the requests that wait for a person');
  addCommand(program, 'approve <request>', 'say yes to a request', 'answer').option(
    '--feedback <text>',
    'advice for a task that runs again',
  );
  addCommand(program, 'reject <request>', 'say no to a request', 'answer').option('--feedback <text>', 'why');
  addCommand(program, 'revise <request>', 'send the work back', 'answer').requiredOption(
    '--feedback <text>',
    'what to change',
  );
}
