// The little of libuv that the addon uses. Node exports these functions, and libuv keeps their ABI
// through all of version 1, but `node-api-headers` has no header for them.
#pragma once
#include <stddef.h>

struct uv_loop_s;
typedef struct uv_poll_s uv_poll_t;

enum { UV_POLL = 8, UV_READABLE = 1 };

size_t uv_handle_size(int type);
void uv_handle_set_data(uv_poll_t *handle, void *data);
void *uv_handle_get_data(const uv_poll_t *handle);
int uv_poll_init(struct uv_loop_s *loop, uv_poll_t *handle, int fd);
int uv_poll_start(uv_poll_t *handle, int events, void (*callback)(uv_poll_t *, int status, int events));
int uv_poll_stop(uv_poll_t *handle);
void uv_close(uv_poll_t *handle, void (*callback)(uv_poll_t *));
