// Preloaded into a child process: makes the FAIL_AT'th write, sync or rename of a file under FAIL_UNDER fail.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static int fails(const char *path, const char *call) {
  static _Atomic int calls;
  const char *folder = getenv("FAIL_UNDER");
  if (strncmp(path, folder, strlen(folder)) != 0 || ++calls != atoi(getenv("FAIL_AT"))) return 0;
  fprintf(stderr, "%s\n", call);
  errno = strcmp(call, "write") == 0 ? ENOSPC : EIO;
  return 1;
}

static int descriptor_fails(int descriptor, const char *call) {
  char link[64], path[4096] = {0};
  snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
  return readlink(link, path, sizeof path - 1) > 0 && fails(path, call);
}

// Writes are cut short too, so that the disk can fill in the middle of a file.
ssize_t write(int descriptor, const void *bytes, size_t length) {
  ssize_t (*real)(int, const void *, size_t) = dlsym(RTLD_NEXT, "write");
  return descriptor_fails(descriptor, "write") ? -1 : real(descriptor, bytes, length > 1500 ? 1500 : length);
}

int fsync(int descriptor) {
  int (*real)(int) = dlsym(RTLD_NEXT, "fsync");
  return descriptor_fails(descriptor, "fsync") ? -1 : real(descriptor);
}

int rename(const char *from, const char *to) {
  int (*real)(const char *, const char *) = dlsym(RTLD_NEXT, "rename");
  return fails(to, "rename") ? -1 : real(from, to);
}
