// Preloaded into a child process. It counts those of the FAIL_CALLS that concern a file under FAIL_UNDER, and makes the
// FAIL_AT'th fail. With FAIL_SIGNAL, the process gets that signal there instead. And they all hang while the file FAIL_HANG exists.
// With FAIL_LIST, it names each call that it counts on standard error.
// A folder's disk is full while a file with the folder's name and `.full` lies beside it.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define QUOTED(name) #name
#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, QUOTED(name)))

static int is_on_full_disk(const char *path) {
  char mark[4200];
  snprintf(mark, sizeof mark, "%.*s.full", (int)(strrchr(path, '/') - path), path);
  return access(mark, F_OK) == 0;
}

static int fails(const char *path, const char *call) {
  static _Atomic int calls;
  const char *folder = getenv("FAIL_UNDER");
  if (strncmp(path, folder, strlen(folder)) != 0) return 0;
  while (getenv("FAIL_HANG") && access(getenv("FAIL_HANG"), F_OK) == 0) usleep(20000);
  int needs_room = strcmp(call, "write") == 0 || strcmp(call, "fdatasync") == 0;
  if (needs_room && is_on_full_disk(path)) return errno = ENOSPC, 1;
  // As for a file that is mounted by itself.
  const char *busy = getenv("FAIL_BUSY");
  if (busy && strcmp(call, "rename") == 0 && strcmp(path, busy) == 0) return errno = EBUSY, 1;
  if (!strstr(getenv("FAIL_CALLS"), call)) return 0;
  if (getenv("FAIL_LIST")) fprintf(stderr, "%s\n", call);
  if (++calls != atoi(getenv("FAIL_AT"))) return 0;
  fprintf(stderr, "%s\n", call);
  if (getenv("FAIL_SIGNAL")) {
    kill(getpid(), atoi(getenv("FAIL_SIGNAL")));
    usleep(20000);
    return 0;
  }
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
  return descriptor_fails(descriptor, "write") ? -1 : REAL(write)(descriptor, bytes, length > 1500 ? 1500 : length);
}

int fsync(int descriptor) {
  return descriptor_fails(descriptor, "fsync") ? -1 : REAL(fsync)(descriptor);
}

int fdatasync(int descriptor) {
  return descriptor_fails(descriptor, "fdatasync") ? -1 : REAL(fdatasync)(descriptor);
}

int rename(const char *from, const char *to) {
  return fails(to, "rename") ? -1 : REAL(rename)(from, to);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
  return fails(to, "linkat") ? -1 : REAL(linkat)(from_folder, from, to_folder, to, flags);
}

int unlink(const char *path) {
  return fails(path, "unlink") ? -1 : REAL(unlink)(path);
}

int mkdir(const char *path, mode_t mode) {
  return fails(path, "mkdir") ? -1 : REAL(mkdir)(path, mode);
}

#ifdef __GLIBC__
#define OPEN open64
#else
#define OPEN open
#endif

int OPEN(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  mode_t mode = flags & O_CREAT ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return flags & O_CREAT && fails(path, "create") ? -1 : REAL(OPEN)(path, flags, mode);
}
