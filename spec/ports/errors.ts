/** An error with an errno name in `code`, as ports throw them. */
export class ErrnoError extends Error {
  constructor(
    readonly code: string,
    detail?: string,
  ) {
    super(detail === undefined ? code : `${code}: ${detail}`);
  }
}

/** The errno name of a thrown value, if it has one. */
export function errnoOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' && /^E[A-Z0-9]+$/.test(code) ? code : undefined;
}

export function messageOf(error: unknown): string {
  try {
    const message = (error as { message?: unknown } | null | undefined)?.message;
    return typeof message === 'string' ? message : String(error);
  } catch {
    return 'a value that cannot be printed';
  }
}

/** Wrong usage, bad input, or a target that cannot be started. The command line prints the message and exits with 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}

/** What tells one fault from another that breaks the same rule. */
export interface Fault {
  readonly kind: string;
  /** `FILE:LINE`, in the port's source. */
  readonly place?: string | undefined;
}

/** A broken rule that a host saw for itself, such as a sanitizer report from a C driver. */
export class PortViolation extends Error {
  constructor(
    readonly rule: string,
    message: string,
    readonly fault?: Fault,
  ) {
    super(message);
  }
}

/** The target's surroundings failed (a full disk, a lost connection), so the run says nothing about the target. */
export class TargetUnavailable extends Error {}
