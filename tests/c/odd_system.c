/* Linked into a program, this stands in for a file system without locks or syncs, whose writes are short or refused. */
#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

int flock(int descriptor, int operation) {
    static int calls;
    (void)descriptor, (void)operation;
    return errno = calls++ % 2 ? 524 : EINTR, -1;
}

int fsync(int descriptor) {
    static int calls;
    (void)descriptor;
    return errno = calls++ % 2 ? EINTR : EINVAL, -1;
}

ssize_t pwrite(int descriptor, const void *data, size_t size, off_t offset) {
    static int calls;
    if (++calls % 3) return errno = calls % 3 == 1 ? EINTR : EAGAIN, -1;
    return syscall(SYS_pwrite64, descriptor, data, size < 1000 ? (size + 1) / 2 : 1000, offset);
}
