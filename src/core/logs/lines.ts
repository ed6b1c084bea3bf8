// What one line of a log says, going by how common tools word it.

const anyOf = (flags: string, ...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'), flags);

/** Faults that lie outside the work and tend to pass. Those of the machine can bring about any other error. */
export const PASSING_FAULTS = [
  {
    name: 'a full disk',
    ofMachine: true,
    pattern: anyOf(
      'i',
      /no space left on device|\bENOSPC\b|\bEDQUOT\b|disk quota exceeded|\b(disk|device|file ?system) (is )?full\b/,
      /(not enough|insufficient|out of|n't have enough) (free )?(disk |storage )?space/,
    ),
  },
  {
    name: 'a killed process',
    ofMachine: true,
    pattern: anyOf(
      'i',
      /\bSIG(KILL|TERM|HUP)\b|signal:? (9|15|killed|terminated)\b|killed signal|(^|: |\d )(killed|terminated)(:? 9)?($| {2})/,
      /(exit(ed)?( with)?( exit)?( code| status)?:?|returned|\] error|non-zero code:) (137|143)\b/,
      /out of memory|\bOOM-?kill|cannot allocate memory|\bENOMEM\b|memory exhausted|memory allocation of \d+ bytes failed/,
      /received a shutdown signal|runner system failure|\(system failure\)|(pod|node|instance) was (evicted|preempted)/,
    ),
  },
  {
    name: 'a crash',
    ofMachine: true,
    pattern: anyOf(
      'i',
      /internal compiler error|compiler unexpectedly panicked|please submit a (full )?bug report|detected by the Java Runtime/,
      /segmentation fault|\b(error|failed)\b.{0,80}\bsegfault|\bbus error|\bSIG(SEGV|BUS)\b|^Exited with code (135|139)\b|daemon disappeared unexpectedly/,
    ),
  },
  {
    name: 'a rate limit',
    pattern: anyOf(
      'i',
      /too ?many ?requests|rate[ _-]?limit(ed|ing|_error| (was |has been )?(exceeded|reached|hit))|\bE429\b/,
      /(exceeded|reached|hit) [\w ]{0,30}rate[ _-]?limit|\brate exceeded|throttl(ed|ingException)|\bSlowDown\b|RequestLimitExceeded/,
      /(http\S{0,10}|status|code|error|returned|response|got)[ :="(]{1,4}429\b/,
    ),
  },
  {
    name: 'a busy server',
    pattern: anyOf(
      'i',
      /service (is )?(temporarily |currently )?unavailable|temporarily unavailable|bad gateway|gateway time-?out|\bE50[0234]\b/,
      /500:? \(?internal server error|(http\S{0,10}|status|code|error|returned|response|got)[ :="(]{1,4}5(0[0234]|2\d)\b(?![.:]\d| ?ms)/,
      /server (is )?(too )?busy|\boverloaded(_error\b|\.|$)|(is|currently) overloaded|(try|retry) again (later|in a)|unable to handle this request/,
      /(service|server|api|registry|site|database) is (down|under maintenance|not responding|starting up|shutting down)|down for maintenance/,
      /too many (connections|clients)|database is locked|deadlock (detected|found when)|lock wait timeout|code = (Unavailable|ResourceExhausted)/,
      /(could not|unable to|failed to) (get|acquire)[\w ]{0,20} lock|error acquiring the state lock|\.lock': file exists/,
      /resource busy|text file busy|\bE(BUSY|AGAIN|ADDRINUSE)\b|address already in use|port is already allocated/,
      /cannot connect to the docker daemon|mirror sync in progress|no healthy upstream|upstream connect error/,
    ),
  },
  {
    name: 'a network fault',
    pattern: anyOf(
      'i',
      /\bE(CONNRESET|CONNREFUSED|CONNABORTED|TIMEDOUT|SOCKETTIMEDOUT|AI_AGAIN|NOTFOUND|NETUNREACH|HOSTUNREACH)\b|\bERR_SOCKET_TIMEOUT\b/,
      /connection (was |has been )?(reset|refused|timed out|aborted|closed|broken|lost|failed|failure|error)|(lost|broken) connection/,
      /(?<!write )error: broken pipe|\bEPIPE\b|send disconnect: broken pipe|BrokenPipeError/,
      /(could ?not|couldn't|unable to|failed to|cannot|can't) (resolve (host|address|proxy)|connect\b|establish a (new )?connection|lookup address)/,
      /temporary failure (in name resolution|resolving)|name or service not known|no such host|server misbehaving|UnknownHostException/,
      /network (is )?(unreachable|down|error|failure|timeout)|no route to host|socket hang up|having trouble with your network/,
      /(i\/o|handshake|read|connect|socket|request|operation|client\.) ?time(d )?out(Error|Exception)?\b(?! ?[=:(])|timeout was reached|deadline exceeded/,
      /remote end (hung up|closed)|early EOF|RPC failed|unexpected disconnect|unexpected EOF( while reading|$)|IncompleteRead|empty reply from server/,
      /transfer closed with|(recv|send) failure|failure when receiving data|stream \d+ was not closed cleanly|stream error:|error sending request/,
      /SSL_ERROR_SYSCALL|SSL connect error|gnutls(_handshake\(\) failed| recv error)|TLS connection was non-properly terminated/,
      /\bcurl: \((5|6|7|16|18|28|35|52|55|56|92)\)|\bConnectionError\b|TypeError: fetch failed/,
      /\bdial (tcp|udp)\b|\b(Get|Post|Put|Head|Patch) "[^"]{1,300}": EOF|kex_exchange_identification|terminated the handshake/,
      /(forcibly )?closed by (the )?remote host|server closed the connection|server has gone away|operation has timed out/,
    ),
  },
  {
    name: 'a damaged download or cache',
    pattern: anyOf(
      'i',
      /(hash sum|checksum|digest) mismatch|integrity check(sum)? failed|\bEINTEGRITY\b|failed to verify the checksum|invalid signature was/,
      /(is|are|seems to be) corrupt|corrupt(ed)? (\w+ )?(file|archive|cache|object|metadata|download)|unexpected end of (archive|data)|gzip: .{0,200}unexpected end/,
      /fatal: bad object|\bobject not found - no match|index-pack failed|did not send all necessary objects|stale (NFS )?file handle|input\/output error/,
    ),
  },
  {
    name: 'a timeout',
    pattern: anyOf('i', /^Exited with code (75|124)\b|execution took longer than|exceeded the maximum execution time/),
  },
];

/** A compiler, a linter or an assertion found the work itself at fault, and will again. */
const FAULT_IN_WORK = anyOf(
  '',
  /\berror(\[E\d+\]| (TS|CS)\d+)|\b(Syntax|Indentation|Name|Reference|Import|ModuleNotFound|Assertion(Failed)?)Error\b/,
  /\.\w+:\d+(:\d+)?: (fatal )?error\b|^\S+\.go:\d+:\d+: |^\s*\d+:\d+\s+error\s|^\s*--> \S+:\d+:\d+|COMPILATION ERROR/,
  /\b[Aa]ssertion\b.{0,40}\bfailed|^\s*expect\(.*\)\.\w|^E\s+assert |undefined reference to|^CONFLICT \(|^Diff in /,
);

const ERROR = anyOf(
  '',
  /(?<![\w/.=-])([Ee]rror|ERROR|[Ff]atal|FATAL|CRITICAL|[Pp]anic|PANIC)(?![\w/=-]|\.\w)|[a-z](Error|Exception)(:|$)/,
  /(?<![\w/.=-])([Ff]ailed|FAILED|FAIL|[Ff]ailure|FAILURE)(?![\w/=-]|\.\w)|\bERR!|^E: |^Err:\d|^E {3}|^not ok |^\s*[✕✗✖×●] /,
  /panicked at|^Traceback \(|^Exception in|\b[Uu]n(caught|handled) |Segmentation fault|core dumped|\[rejected\]/,
  /[Pp]ermission denied|[Aa]ccess denied|No such file or directory|\b[Nn]ot found\b(?! *\.\.\.)|\bUnauthorized\b|\bForbidden\b/,
  /(^|: )([Cc]annot|[Cc]ould not|[Cc]ouldn't|[Uu]nable to) |\btimed out\b|\bis not set\b|unbound variable/,
);

/** Lines that name an error without being one: counts of none, tests that passed, progress, commands, code and prose. */
const HARMLESS = anyOf(
  '',
  /(?<![1-9]\d* (failed|errors?).*)\b(0|[Nn]o|without) (errors?|failed|failures?)\b|\b([Ee]rrors|[Ff]ail(ed|ures))[:=] ?0\b(?!.*[:=] ?[1-9])/,
  /^\s*(✓|✔|√|ok |PASS\b|--- PASS|=== RUN|# Subtest)|\.\.\. (ok|ignored)$|\bPASSED\b/,
  /^\s*(Compiling|Checking|checking|Download(ing|ed)|Fresh|Installing|Collecting|Removing|Unpacking|Adding|Updating|--) /,
  /^\s*(\$|\++|>|#|\/\/) (?![\d.]+ )|^\s*>? ?\d* *\| |^\s*\d+ [+-] |^\s+at \S|^\s*= (note|help): `#\[|\((ignored|non-fatal)\)/,
  /^HEAD is now at |^\s*(Title|Subject|Summary|Description): /,
);

/** Also an error that the tool goes on to retry, since it says so again if that does not help. */
const WARNING = anyOf(
  '',
  /^.{0,40}?\b(WARN(ING)?|[Ww]arn(ing)?|DEBUG|INFO|notice)\b(?!s)(?<!([Ee]rror|ERROR).*)|^W: |:\d+: (warning|note):/,
  /\b([Rr]etrying|[Ww]ill retry|tries remaining|[Tt]rying again|[Ff]alling back)\b/,
);

/** What a build tool or a CI runner adds after any failure. */
const AFTERMATH = anyOf(
  'i',
  /make(\[\d+\])?: \*\*\* \[|^error: (job failed|could not compile|aborting due to|build failed|test failed|command failed with exit)/,
  /^npm (ERR!|error) ?($|code ELIFECYCLE|errno|Exit status|A complete log)|process completed with exit code|^(Exited with code \d+|Killed by \w+)\.$/,
);

/** What a package manager says last, when the network has failed it and it had only warned of that. */
export const NOT_FETCHED =
  /unable to (locate|select) packages?|could not find a version|no matching distribution|failed to (fetch|download)/i;

export type PassingFault = (typeof PASSING_FAULTS)[number];

export interface Reading {
  /** An `error` is a real one: it says what went wrong. */
  kind: 'error' | 'warning' | 'aftermath';
  passing?: PassingFault;
  /** The work itself is at fault. */
  inWork: boolean;
}

/** Finds every line that `readLine` makes something of, and many more. */
export const TROUBLE = anyOf('i', ERROR, FAULT_IN_WORK, ...PASSING_FAULTS.map(({ pattern }) => pattern));

/** Undefined for a line that tells of no trouble. The line must be short, and have no colour codes. */
export function readLine(line: string): Reading | undefined {
  if (!TROUBLE.test(line)) return undefined;
  const inWork = FAULT_IN_WORK.test(line);
  if (!inWork && HARMLESS.test(line)) return undefined;
  const passing = PASSING_FAULTS.find(({ pattern }) => pattern.test(line));
  if (!inWork && !passing && !ERROR.test(line)) return undefined;
  if (WARNING.test(line)) return { kind: 'warning', passing, inWork: false };
  return { kind: !passing && AFTERMATH.test(line) ? 'aftermath' : 'error', passing, inWork };
}
