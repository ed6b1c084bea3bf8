export const MAX_TASKS = 10_000;
export const MAX_BYTES = 16 * 1024 * 1024;
/** A plan spells out every default, so it is larger than the document that it came from. */
export const MAX_PLAN_BYTES = 4 * MAX_BYTES;
export const MAX_DEPTH = 64;
/** The YAML parser keeps about 300 bytes a token. */
export const MAX_YAML_TOKENS = 3_000_000;
/** Linux starts no program that has an argument or a variable of 128 KiB or more. */
export const MAX_ARGUMENT_BYTES = 130_000;

export const TOO_MANY_TASKS = 'a mission has at most 10,000 tasks; split it into several';
export const TOO_LARGE = 'is larger than the limit of 16 MB; keep long text in files that the tasks read';
export const EXPANDS_TOO_FAR = 'expands past the limit of 16 MB once its YAML aliases are written out';

/** Each keeps track of all the tasks before it. */
export const MAX_CLEAN_UPS = 200;
export const TOO_MANY_CLEAN_UPS = `a mission has at most ${MAX_CLEAN_UPS} tasks with "always"; give one of them a forEach`;

/** The default of the setting `heartbeatTimeout`. */
export const HEARTBEAT_TIMEOUT = 10_000;
