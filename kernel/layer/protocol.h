/*
 * The ingredients that `strict` adds to `paper`, under their names in `bdio explore --list`.
 * Those that both have are named in comments, where they are taken. The lock order is inode, fill, page.
 */
#ifndef BDIO_PROTOCOL_H
#define BDIO_PROTOCOL_H

/* read-lock: a read shares the inode lock. */
#define BDIO_READ_LOCK BDIO_REPAIRED
/* fill-lock: a direct write holds the mapping's invalidate_lock, which fills and write faults share. */
#define BDIO_FILL_LOCK BDIO_REPAIRED
/* unwritten: no read sees a new block before its data, even where the file system allocates it as written. */
#define BDIO_UNWRITTEN BDIO_REPAIRED

#endif
