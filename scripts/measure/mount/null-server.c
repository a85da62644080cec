/* The least that a FUSE server can do: one file, whose reads are answered from one page. /dev/fuse is descriptor 3. */
#include <errno.h>
#include <linux/fuse.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEVICE = 3, FILE_NODE = 2, PAGE = 4096, HOUR = 3600 };

static struct {
  struct fuse_in_header header;
  union { struct fuse_read_in read; char room[FUSE_MIN_READ_BUFFER]; };
} in;

static struct {
  struct fuse_out_header header;
  union { struct fuse_init_out init; struct fuse_entry_out entry; struct fuse_attr_out attr; struct fuse_open_out open; char page[PAGE]; };
} out;

static struct fuse_attr attributes(uint64_t node) {
  return (struct fuse_attr){.ino = node, .nlink = 1, .size = 1ULL << 30, .mode = (node == FILE_NODE ? S_IFREG : S_IFDIR) | 0777};
}

/* The length of the reply, or a negative errno. */
static int answer(void) {
  switch (in.header.opcode) {
  case FUSE_INIT:
    out.init = (struct fuse_init_out){.major = 7, .minor = 31, .max_write = PAGE};
    puts("ready");
    fflush(stdout);
    return sizeof out.init;
  case FUSE_LOOKUP:
    out.entry = (struct fuse_entry_out){.nodeid = FILE_NODE, .entry_valid = HOUR, .attr_valid = HOUR, .attr = attributes(FILE_NODE)};
    return sizeof out.entry;
  case FUSE_GETATTR:
    out.attr = (struct fuse_attr_out){.attr_valid = HOUR, .attr = attributes(in.header.nodeid)};
    return sizeof out.attr;
  case FUSE_OPEN:
    out.open = (struct fuse_open_out){.open_flags = FOPEN_DIRECT_IO};
    return sizeof out.open;
  case FUSE_READ:
    return in.read.size < PAGE ? (int)in.read.size : PAGE;
  default:
    return -ENOSYS;
  }
}

int main(void) {
  while (read(DEVICE, &in, sizeof in) > 0) {
    if (in.header.opcode == FUSE_FORGET || in.header.opcode == FUSE_BATCH_FORGET) continue;
    int result = answer();
    out.header = (struct fuse_out_header){sizeof out.header + (result > 0 ? result : 0), result < 0 ? result : 0, in.header.unique};
    if (write(DEVICE, &out, out.header.len) < 0 && errno != ENOENT) return 1;
  }
  return 0;
}
