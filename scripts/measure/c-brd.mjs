// Verifies Linux's own ramdisk, as it is and with a byte interface added, and times it against paged-ramdisk.c.
// Usage: node scripts/measure/c-brd.mjs BASELINE-CHECKOUT LINUX-SOURCE-TREE...
// The baseline is a built checkout of this project, such as its last release.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { timeVerify } from './time-verify.mjs';

/** It goes through the driver's own page functions, which both versions have. */
const BYTE_INTERFACE = `
static int bd_transfer(struct block_device *bdev, struct iov_iter *iter, loff_t pos, size_t len)
{
	struct brd_device *ramdisk = bdev->bd_disk->private_data;
	bool writes = iov_iter_rw(iter) == WRITE;
	size_t done = 0, step = 0, moved = 0;

	len = pos < bdev_nr_bytes(bdev) ? min_t(u64, len, bdev_nr_bytes(bdev) - pos) : 0;
	for (; done < len && moved == step; done += moved, pos += moved) {
		size_t offset = offset_in_page(pos);

		if (writes && brd_insert_page(ramdisk, pos >> SECTOR_SHIFT, GFP_NOIO))
			return done ? done : -ENOMEM;
		struct page *page = brd_lookup_page(ramdisk, pos >> SECTOR_SHIFT);
		step = min(len - done, PAGE_SIZE - offset);
		moved = writes ? copy_page_from_iter(page, offset, step, iter) :
			page ? copy_page_to_iter(page, offset, step, iter) : iov_iter_zero(step, iter);
	}
	return done || !len ? done : -EFAULT;
}
`;

function withByteInterface(file, folder) {
  const source = readFileSync(file, 'utf8');
  const [table] = /static const struct block_device_operations \w+ = \{/.exec(source);
  const copy = join(folder, 'brd.c');
  writeFileSync(
    copy,
    source.replace(table, `${BYTE_INTERFACE}${table} .bd_read = bd_transfer, .bd_write = bd_transfer,`),
  );
  return copy;
}

const [baseline, ...trees] = process.argv.slice(2);
const folder = mkdtempSync(join(tmpdir(), 'bdio-measure-'));
console.log(
  '| Compiler | Driver | Verdict | Operations | CPU seconds | Against the baseline |\n|---|---|---|---|---|---|',
);
try {
  for (const CC of ['gcc', 'clang']) {
    const base = timeVerify([join(baseline, 'examples/c/paged-ramdisk.c')], { checkout: baseline, env: { CC } });
    const print = (name, { report, cpuSeconds }) => {
      const figures = [report.operations, cpuSeconds.toFixed(1), (cpuSeconds / base.cpuSeconds).toFixed(2)];
      console.log(`| ${[CC, name, report.verdict, ...figures].join(' | ')} |`);
      return report.verdict;
    };
    print('paged-ramdisk.c, on the baseline', base);
    for (const tree of trees) {
      const file = join(tree, 'drivers/block/brd.c');
      const run = (name, args) => print(name, timeVerify([...args, `--out=${folder}`], { env: { CC } }));
      // The driver of 6.12 frees pages under its readers.
      const without = run(`brd.c of ${basename(tree)}`, [file]) === 'fail' ? ['--without=trim'] : [];
      if (without.length > 0) run('the same, `--without trim`', [file, ...without]);
      run('the same, with `bd_read` and `bd_write`', [withByteInterface(file, folder), ...without]);
    }
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
