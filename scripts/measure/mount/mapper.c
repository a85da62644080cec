// usage: mapper FILE FIRST_PASS sync|once|busy
// Overwrites a whole file through a shared mapping, pass after pass. Each 8-byte word gets the pass and its own index.
// It prints "PASS WORDS" to say that so many words of that pass, and all earlier passes, must be kept:
//   sync  after each pass and its msync
//   once  after one pass, and then it waits to be killed
//   busy  after the first pass, and when a store faults
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static volatile uint64_t pass, stored;
static int syncs;

static void report(void) { dprintf(1, "%llu %llu\n", (unsigned long long)pass, (unsigned long long)stored); }

static void on_fault(int number) {
  (void)number;
  if (!syncs) report();
  _exit(0);
}

int main(int argc, char **argv) {
  if (argc != 4) return 2;
  int fd = open(argv[1], O_RDWR);
  size_t bytes = (size_t)lseek(fd, 0, SEEK_END);
  volatile uint64_t *words = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (words == MAP_FAILED) return perror(argv[1]), 1;
  close(fd);
  signal(SIGBUS, on_fault);
  syncs = strcmp(argv[3], "sync") == 0;
  uint64_t first = strtoull(argv[2], NULL, 10);
  for (pass = first;; pass++) {
    for (stored = 0; stored < bytes / 8; stored++) words[stored] = pass << 32 | stored;
    if (syncs && msync((void *)words, bytes, MS_SYNC) != 0) return 0;
    if (syncs || pass == first) report();
    if (strcmp(argv[3], "once") == 0) pause();
  }
}
