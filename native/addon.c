// The Node-API side of the batch backend; src/platform/node/batch/addon.ts states what it offers.
//
// All sockets are in one epoll set, which is the only thing that Node's event loop watches. So one call
// into JavaScript carries the datagrams of many sockets.
#define NAPI_VERSION 8
#include <errno.h>
#include <node_api.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "packets.h"
#include "uv.h"

// One turn of the event loop reads so many sockets, and so much from each. More bytes would leave the cache.
enum { SOCKETS_PER_TURN = 256, DATAGRAMS_PER_SOCKET = 2048, BYTES_PER_SOCKET = 256 * 1024 };

typedef struct {
  napi_env env;
  // The first three keep the shared memory alive; the last is the function that takes a batch.
  napi_ref arguments[4];
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
  uint8_t *memory;
  size_t memory_size;
  Record *incoming, *outgoing;
  Inbox *inbox;
  int epoll;
  uv_poll_t *poll;
  // By descriptor, whether it is one of ours.
  bool *owned;
  int owned_size, socket_count;
  // A socket that had more to give than its share in the last turn, or -1.
  int backlogged;
  bool segment;
} Mover;

static bool owns(const Mover *mover, int socket) {
  return socket >= 0 && socket < mover->owned_size && mover->owned[socket];
}

static bool in_memory(const Mover *mover, int32_t offset, int32_t length) {
  return offset >= 0 && length >= 0 && (size_t)offset + (size_t)length <= mover->memory_size;
}

// ---- From the kernel to JavaScript ----

static void deliver(Mover *mover, int count) {
  napi_env env = mover->env;
  napi_handle_scope scope;
  napi_value on_batch, argument, error;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return;
  napi_get_reference_value(env, mover->arguments[3], &on_batch);
  napi_create_int32(env, count, &argument);
  if (napi_make_callback(env, mover->context, on_batch, on_batch, 1, &argument, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &error);
    napi_fatal_exception(env, error);
  }
  napi_close_handle_scope(env, scope);
}

// The sockets to read in this turn. The kernel rotates those that are ready, so all get theirs.
static int ready_sockets(Mover *mover, struct epoll_event ready[SOCKETS_PER_TURN + 1]) {
  int count = epoll_wait(mover->epoll, ready, SOCKETS_PER_TURN, 0);
  if (count < SOCKETS_PER_TURN || mover->backlogged < 0) return count;
  // A listener carries the traffic of thousands, and cannot wait until each of them has had a turn.
  for (int i = 0; i < count; i++) {
    if (ready[i].data.fd == mover->backlogged) return count;
  }
  ready[count].data.fd = mover->backlogged;
  return count + 1;
}

static void on_readable(uv_poll_t *poll, int status, int events) {
  (void)status, (void)events;
  Mover *mover = uv_handle_get_data(poll);
  struct epoll_event ready[SOCKETS_PER_TURN + 1];
  int count = ready_sockets(mover, ready), filled = 0;
  mover->backlogged = -1;
  for (int i = 0; i < count; i++) {
    int socket = ready[i].data.fd, share = DATAGRAMS_PER_SOCKET, bytes = 0;
    while (share > 0 && owns(mover, socket)) {
      int room = MOST_RECEIVED - filled;
      int received = receive_packets(mover->inbox, socket, filled, share < room ? share : room);
      for (int k = filled; k < filled + received; k++) bytes += mover->incoming[k].length;
      share = bytes < BYTES_PER_SOCKET ? share - received : 0;
      filled += received;
      if (filled < MOST_RECEIVED) break;
      deliver(mover, filled);
      filled = 0;
    }
    if (share == 0) mover->backlogged = socket;
  }
  if (filled > 0) deliver(mover, filled);
}

// ---- What JavaScript calls ----

static napi_value integer(napi_env env, int value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

// -1 for anything but a number.
static int integer_of(napi_env env, napi_value value) {
  int32_t result;
  return napi_get_value_int32(env, value, &result) == napi_ok ? result : -1;
}

static napi_value fail(napi_env env, const char *message) {
  napi_throw_error(env, NULL, message);
  return NULL;
}

static Mover *read_call(napi_env env, napi_callback_info info, size_t count, napi_value *arguments) {
  void *mover = NULL;
  napi_get_cb_info(env, info, &count, arguments, NULL, &mover);
  return mover;
}

// Gives 0 or an errno.
static int adopt(Mover *mover, int socket) {
  if (socket >= mover->owned_size) {
    int size = 2 * socket + 1;
    bool *owned = realloc(mover->owned, size);
    if (!owned) return ENOMEM;
    memset(owned + mover->owned_size, 0, size - mover->owned_size);
    mover->owned = owned;
    mover->owned_size = size;
  }
  if (epoll_ctl(mover->epoll, EPOLL_CTL_ADD, socket, &(struct epoll_event){EPOLLIN, {.fd = socket}})) return errno;
  mover->owned[socket] = true;
  // Watching is what keeps the process alive, as an open socket of `node:dgram` does.
  if (mover->socket_count++ == 0) {
    mover->segment = can_segment(socket);
    uv_poll_start(mover->poll, UV_READABLE, on_readable);
  }
  return 0;
}

static napi_value js_open(napi_env env, napi_callback_info info) {
  napi_value arguments[3];
  Mover *mover = read_call(env, info, 3, arguments);
  char address[80];
  int port = integer_of(env, arguments[1]);
  if (napi_get_value_string_utf8(env, arguments[0], address, sizeof address, NULL) != napi_ok || port < 0 ||
      port > 0xffff) {
    return integer(env, -EINVAL);
  }
  int socket = open_socket(address, port, integer_of(env, arguments[2]));
  int error = socket < 0 ? 0 : adopt(mover, socket);
  if (error) close(socket);
  return integer(env, error ? -error : socket);
}

static napi_value js_port(napi_env env, napi_callback_info info) {
  napi_value socket;
  read_call(env, info, 1, &socket);
  return integer(env, local_port(integer_of(env, socket)));
}

static napi_value js_close(napi_env env, napi_callback_info info) {
  napi_value argument;
  Mover *mover = read_call(env, info, 1, &argument);
  int socket = integer_of(env, argument);
  if (!owns(mover, socket)) return fail(env, "That is not an open batch socket.");
  // A child process that is just starting may hold a copy of the descriptor, which would keep it in the set.
  epoll_ctl(mover->epoll, EPOLL_CTL_DEL, socket, NULL);
  close(socket);
  mover->owned[socket] = false;
  if (--mover->socket_count == 0) uv_poll_stop(mover->poll);
  return NULL;
}

static napi_value js_send(napi_env env, napi_callback_info info) {
  napi_value argument;
  Mover *mover = read_call(env, info, 1, &argument);
  int count = integer_of(env, argument);
  if (count < 0 || count > MOST_SENT) return fail(env, "There are not that many records.");
  for (const Record *record = mover->outgoing; record < mover->outgoing + count; record++) {
    if (!owns(mover, record->socket) || !in_memory(mover, record->offset, record->length)) {
      return fail(env, "A record names a socket that is not open, or bytes outside the shared memory.");
    }
  }
  return integer(env, send_packets(mover->memory, mover->outgoing, count, mover->segment));
}

// ---- Start and end ----

static void release(Mover *mover) {
  for (int socket = 0; socket < mover->owned_size; socket++) {
    if (mover->owned[socket]) close(socket);
  }
  if (mover->epoll >= 0) close(mover->epoll);
  free(mover->owned);
  free(mover->inbox);
  free(mover->poll);
  free(mover);
}

static void on_poll_closed(uv_poll_t *poll) {
  Mover *mover = uv_handle_get_data(poll);
  napi_remove_async_cleanup_hook(mover->cleanup);
  release(mover);
}

// A worker thread can end while the process goes on.
static void on_thread_end(napi_async_cleanup_hook_handle handle, void *data) {
  (void)handle;
  Mover *mover = data;
  for (int i = 0; i < 4; i++) napi_delete_reference(mover->env, mover->arguments[i]);
  napi_async_destroy(mover->env, mover->context);
  uv_close(mover->poll, on_poll_closed);
}

// The contents of a typed array, or NULL if it is of another type.
static void *contents(napi_env env, napi_value array, napi_typedarray_type wanted, size_t *length) {
  napi_typedarray_type type;
  void *data;
  return napi_get_typedarray_info(env, array, &type, length, &data, NULL, NULL) == napi_ok && type == wanted ? data : NULL;
}

static Record *records_of(napi_env env, napi_value array, size_t count) {
  size_t length;
  Record *records = contents(env, array, napi_int32_array, &length);
  return records && length * sizeof(int32_t) == count * sizeof(Record) ? records : NULL;
}

static bool share_memory(Mover *mover, napi_value *arguments) {
  mover->memory = contents(mover->env, arguments[0], napi_uint8_array, &mover->memory_size);
  Record *incoming = mover->incoming = records_of(mover->env, arguments[1], MOST_RECEIVED);
  mover->outgoing = records_of(mover->env, arguments[2], MOST_SENT);
  if (!mover->memory || !incoming || !mover->outgoing) return false;
  for (int i = 0; i < MOST_RECEIVED; i++) {
    if (!in_memory(mover, incoming[i].offset, SLOT_SIZE)) return false;
  }
  mover->inbox = create_inbox(mover->memory, incoming);
  return mover->inbox != NULL;
}

static bool join_event_loop(Mover *mover) {
  struct uv_loop_s *loop;
  mover->epoll = epoll_create1(EPOLL_CLOEXEC);
  mover->poll = calloc(1, uv_handle_size(UV_POLL));
  if (mover->epoll < 0 || !mover->poll || napi_get_uv_event_loop(mover->env, &loop) != napi_ok) return false;
  uv_handle_set_data(mover->poll, mover);
  return uv_poll_init(loop, mover->poll, mover->epoll) == 0;
}

static void add_function(napi_env env, napi_value object, const char *name, napi_callback callback, void *data) {
  napi_value function;
  napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, data, &function);
  napi_set_named_property(env, object, name, function);
}

static napi_value js_start(napi_env env, napi_callback_info info) {
  napi_value arguments[4], name, result;
  read_call(env, info, 4, arguments);
  Mover *mover = malloc(sizeof *mover);
  if (!mover) return fail(env, "Out of memory.");
  *mover = (Mover){.env = env, .epoll = -1, .backlogged = -1};
  bool shared = share_memory(mover, arguments);
  if (!shared || !join_event_loop(mover)) {
    release(mover);
    return fail(env, shared ? "Could not watch an epoll set." : "The shared memory does not have the addon's layout.");
  }
  for (int i = 0; i < 4; i++) napi_create_reference(env, arguments[i], 1, &mover->arguments[i]);
  napi_create_string_utf8(env, "icefloe:batch", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, arguments[3], name, &mover->context);
  napi_add_async_cleanup_hook(env, on_thread_end, mover, &mover->cleanup);
  napi_create_object(env, &result);
  add_function(env, result, "open", js_open, mover);
  add_function(env, result, "port", js_port, mover);
  add_function(env, result, "close", js_close, mover);
  add_function(env, result, "send", js_send, mover);
  return result;
}

NAPI_MODULE_INIT() {
  add_function(env, exports, "start", js_start, NULL);
  return exports;
}
