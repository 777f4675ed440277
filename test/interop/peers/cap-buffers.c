// Preloaded, it caps the socket buffers of one process, as net.core.rmem_max does for a whole machine.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sys/socket.h>

int setsockopt(int socket, int level, int name, const void *value, socklen_t size) {
  int (*real)(int, int, int, const void *, socklen_t) = dlsym(RTLD_NEXT, "setsockopt");
  const int cap = 100000;
  int is_buffer = level == SOL_SOCKET && (name == SO_RCVBUF || name == SO_SNDBUF);
  return real(socket, level, name, is_buffer && *(const int *)value > cap ? &cap : value, size);
}
