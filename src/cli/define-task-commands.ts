import type { Command } from 'commander';
import { lazy } from './lazy';

export function defineTaskCommands(program: Command): void {
  program.commandsGroup('From inside a task:');
  const lock = program.command('lock').description('take or release a lock on a named resource');
  lock
    .command('acquire <name>')
    .description('return once the lock is held; it lasts until it is released or the task ends')
    .option('--shared', 'hold it together with other readers')
    .option('--count <n>', "units of the resource's capacity to take (default: 1)")
    .action(lazy('lock'));
  lock.command('release <name>').description('release a lock that this task holds').action(lazy('lock'));
  program
    .command('spawn <title>')
    .description('start a subtask and print its id')
    .option('--run <command>', 'a shell command')
    .option('--description <text>', 'work for an agent')
    .option('--agent <name>', "the agent that does it (default: this task's)")
    .option('--wait', 'wait for the subtask and print its result')
    .action(lazy('spawn'));
  program
    .command('wait [ids...]')
    .description('wait for these subtasks, or all, and print their results')
    .action(lazy('wait'));
  program.command('ask <task> <question>').description('ask another task and print its reply').action(lazy('ask'));
  program
    .command('inbox')
    .description('print the open questions to this task, a JSON object on each line')
    .option('--wait', 'wait until there is one')
    .action(lazy('inbox'));
  program.command('reply <id> <answer>').description('answer a question from the inbox').action(lazy('reply'));
  program.command('mcp').description('offer these commands as MCP tools on stdio').action(lazy('mcp'));
}
