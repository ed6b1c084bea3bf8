import { unescape } from 'node:querystring';

/** Unknot's own keys. A command gets one only if it asks for it. */
const OWN_KEYS =
  /^(ANTHROPIC_(API_KEY|AUTH_TOKEN)|CODEX_API_KEY|TEMPORAL_(API_KEY|TLS_CLIENT_KEY_DATA|CODEC_AUTH|GRPC_META_\w+)|UNKNOT_(TOKEN|ENCRYPTION_KEY)|OTEL_EXPORTER_OTLP_(TRACES_)?HEADERS)$/;

/**
 * What model providers, agent programs and S3 sign in with. Commands get these, since they may be the user's own too.
 * The pattern takes in names that a provider adds later, such as ANTHROPIC_FOUNDRY_API_KEY.
 */
const PROVIDERS = 'ANTHROPIC|CLAUDE|CODEX|OPENAI|AZURE|AWS|GOOGLE|GEMINI|CLOUDSDK|OPENROUTER|COPILOT|GH|GITHUB|MCP';
const CREDENTIAL = 'API_KEY|ACCESS_KEY|ACCESS_KEY_ID|TOKEN|TOKEN_BEDROCK|SECRET|PASSWORD|PASSPHRASE|ADMIN_KEY';
const PROVIDER_CREDENTIALS = new RegExp(`^(${PROVIDERS})_(\\w+_)?(${CREDENTIAL})$`);

/** Variables of which only a part is secret, and how to find it. */
const HOLDERS: [name: RegExp, secretsIn: (value: string) => string[]][] = [
  [/^(https?|all)_proxy$|^(ANTHROPIC|OPENAI)_(\w+_)?BASE_URL$/i, passwordsInUrl],
  [/^(ANTHROPIC|OPENAI)_CUSTOM_HEADERS$/, credentialsInHeaders],
];

/** The name of a header or a variable whose value is likely a secret. */
export const SECRET_NAME = /authorization|cookie|token|secret|passw|credential|api[-_]?key|(^|[-_])auth($|[-_])/i;

/** Shorter values would match ordinary output. */
const MIN_SECRET_LENGTH = 8;
const REDACTED = '[redacted]';

/** Names, in a task's environment, the variables that hold secrets, so that `unknot` there can redact them too. */
export const SECRETS_VARIABLE = 'UNKNOT_SECRETS';

/** The variable that a whole value of `${NAME}` names. */
export function variableIn(value: string): string | undefined {
  return /^\$\{([A-Za-z_]\w*)\}$/.exec(value)?.[1];
}

/** The variables that are kept from a command which does not ask for them: Unknot's own keys, and those in `also`. */
export function withheldNames(env: NodeJS.ProcessEnv, also: readonly string[] = []): string[] {
  return Object.keys(env).filter((name) => OWN_KEYS.test(name) || also.includes(name));
}

export function isCredential(name: string): boolean {
  return PROVIDER_CREDENTIALS.test(name) || SECRET_NAME.test(name);
}

/** All that is redacted: the withheld variables' values, and the credentials of providers and proxies. */
export function secretValues(env: NodeJS.ProcessEnv, also: readonly string[] = []): string[] {
  const secrets = Object.entries(env).flatMap(([name, value = '']) => {
    if (name === 'UNKNOT_ENCRYPTION_KEY') return value.split(',').map((key) => key.trim());
    // A key that was pasted with a space or a line end after it is printed without.
    if (OWN_KEYS.test(name) || PROVIDER_CREDENTIALS.test(name) || also.includes(name)) return [value, value.trim()];
    return HOLDERS.find(([holder]) => holder.test(name))?.[1](value) ?? [];
  });
  return [...new Set(secrets)].filter((secret) => secret.length >= MIN_SECRET_LENGTH);
}

/** As written and as meant. A proxy's address often has no scheme, so it is not parsed as a URL. */
function passwordsInUrl(url: string): string[] {
  const password = /^(?:\w+:\/\/)?[^:/]*:(.+)@/.exec(url)?.[1];
  return password ? [password, unescape(password)] : [];
}

/** From lines of `Name: value`. */
function credentialsInHeaders(headers: string): string[] {
  const credentials = headers.matchAll(/^[^:\n]*(?:auth|key|token|secret|cookie)[^:\n]*: *(?:Bearer |Basic )?(.+)$/gim);
  return [...credentials].map(([, value]) => value!.trim());
}

export function redact(text: string, secrets: readonly string[]): string {
  return longestFirst(secrets).reduce((clean, secret) => clean.replaceAll(secret, REDACTED), text);
}

/** Redacts every string in a JSON value. */
export function redactAll<T>(value: T, secrets: readonly string[]): T {
  return JSON.parse(JSON.stringify(value), (_key, part) => (typeof part === 'string' ? redact(part, secrets) : part));
}

/** Redacts a stream of bytes, also where a secret is split between chunks or stands in a JSON string. */
export class StreamRedactor {
  private readonly secrets: Buffer[];
  private held: Buffer = Buffer.alloc(0);

  constructor(secrets: readonly string[]) {
    const forms = new Set(secrets.flatMap((secret) => [secret, JSON.stringify(secret).slice(1, -1)]));
    this.secrets = longestFirst([...forms]).map((form) => Buffer.from(form));
  }

  /** Returns what is safe to pass on. Only an ending that could be the start of a secret is held back. */
  push(chunk: Buffer): Buffer {
    const bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk;
    return this.release(bytes, this.undecidedFrom(bytes));
  }

  flush(): Buffer {
    return this.release(this.held, this.held.length);
  }

  /** Redacts the secrets that start before `end`, and holds back what comes after both them and `end`. */
  private release(bytes: Buffer, end: number): Buffer {
    const matches: { from: number; to: number }[] = [];
    for (const secret of this.secrets) {
      for (let at = bytes.indexOf(secret); at >= 0 && at < end; at = bytes.indexOf(secret, at + secret.length)) {
        matches.push({ from: at, to: at + secret.length });
      }
    }
    const parts: Buffer[] = [];
    let done = 0;
    for (const { from, to } of matches.sort((a, b) => a.from - b.from)) {
      if (from >= done) parts.push(bytes.subarray(done, from), Buffer.from(REDACTED));
      done = Math.max(done, to);
    }
    this.held = Buffer.from(bytes.subarray(Math.max(done, end)));
    return parts.length > 0 ? Buffer.concat([...parts, bytes.subarray(done, end)]) : bytes.subarray(0, end);
  }

  private undecidedFrom(bytes: Buffer): number {
    for (let at = Math.max(0, bytes.length - (this.secrets[0]?.length ?? 0)); at < bytes.length; at++) {
      const rest = bytes.length - at;
      const opens = (secret: Buffer): boolean =>
        secret[0] === bytes[at] && rest < secret.length && secret.subarray(0, rest).equals(bytes.subarray(at));
      if (this.secrets.some(opens)) return at;
    }
    return bytes.length;
  }
}

/** A secret that holds a shorter one must go first, or the rest of it would show. */
function longestFirst(secrets: readonly string[]): string[] {
  return secrets.toSorted((a, b) => Buffer.byteLength(b) - Buffer.byteLength(a));
}
