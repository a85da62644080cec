import { describe, expect, it } from 'vitest';
import { faultIn, hangIn } from '../../../adapters/vm/kernel-log.js';
import { ModuleLines } from '../../../adapters/vm/module-lines.js';
import { TargetUnavailable } from '../../../spec/ports/errors.js';

const PANIC = 'Kernel panic - not syncing: Fatal exception\n';
const FRAMES = 'Call Trace:\n ? stale+0x1/0x9 [mine]\n submit+0x1c/0x40 [mine]\n vfs_write+0x10/0x90\n';

function watching(name) {
  const lines = new ModuleLines();
  lines.watch([], name);
  return lines;
}

describe("a kernel's last words", () => {
  it.each([
    ['BUG: scheduling while atomic: agent/152/0x00000002', 'C-ATOMIC-CONTEXT'],
    ['BUG: kernel NULL pointer dereference, address: 0000000000000000', 'C-MEMORY-SAFE'],
    ['BUG kmalloc-16 (Tainted: G OE ): Right Redzone overwritten', 'C-MEMORY-SAFE'],
    ['BUG kmalloc-16 (Tainted: G OE ): Object corrupt', 'C-MEMORY-SAFE'],
    ['BUG: KASAN: slab-use-after-free in submit', 'C-MEMORY-SAFE'],
    ['watchdog: BUG: soft lockup - CPU#0 stuck for 22s!', 'PORT-NO-HANG'],
    ['WARNING: possible circular locking dependency detected', 'PORT-NO-DEADLOCK'],
    ['WARNING: CPU: 1 PID: 7 at mine.c:3', 'PORT-NO-CRASH'],
    ['kernel BUG at mine.c:3!', 'PORT-NO-CRASH'],
  ])('%s breaks %s', (complaint, rule) => {
    const fault = faultIn(`${complaint}\n${FRAMES}${PANIC}`, watching('mine'));
    expect(fault.rule).toBe(rule);
    expect(fault.message).toMatch(/\n {2}in submit \[mine\]$/);
    expect(fault.message).not.toMatch(/stale|PID|Tainted/);
  });

  it('are no fault before the panic', () => {
    expect(faultIn(`WARNING: at mine.c:3\n${FRAMES}`, watching('mine'))).toBeUndefined();
  });

  it('do not blame the driver when the guest is out of memory', () => {
    const log = 'Kernel panic - not syncing: System is deadlocked on memory\n';
    expect(faultIn(log, watching('mine'))).toBeInstanceOf(TargetUnavailable);
  });

  it('show the task that waits, if no stack has a frame of the driver', () => {
    const log = 'task:idle state:S \n poll+0x1/0x9\ntask:agent state:D \n io_schedule+0x1/0x9\n';
    expect(hangIn(log, 5000, watching('mine')).message).toBe('it did not answer within 5 s\n  in io_schedule');
  });
});
