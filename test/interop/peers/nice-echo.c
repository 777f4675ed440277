// An echo on libnice with its defaults. Argument: the role.
//
// It prints its parameters and candidates as a line of JSON, and again after each restart. It reads lines of
// `restart`, or of `remote`, the fragment, the password and the candidates, with tabs between them.
#include <nice/agent.h>
#include <stdio.h>
#include <string.h>

static NiceAgent *agent;
static guint stream;

static void describe(void) {
  gchar *fragment, *password;
  nice_agent_get_local_credentials(agent, stream, &fragment, &password);
  printf("{\"usernameFragment\":\"%s\",\"password\":\"%s\",\"candidates\":[", fragment, password);
  for (GSList *item = nice_agent_get_local_candidates(agent, stream, 1); item; item = item->next) {
    printf("\"%s\"%s", nice_agent_generate_local_candidate_sdp(agent, item->data), item->next ? "," : "");
  }
  puts("]}");
}

static void on_state(NiceAgent *_agent, guint _stream, guint _component, guint state, gpointer _data) {
  puts(nice_component_state_to_string(state));
}

static void on_datagram(NiceAgent *_agent, guint _stream, guint component, guint length, gchar *bytes, gpointer _data) {
  nice_agent_send(agent, stream, component, length, bytes);
}

static gboolean on_line(GIOChannel *input, GIOCondition _condition, gpointer _data) {
  gchar *line;
  if (g_io_channel_read_line(input, &line, NULL, NULL, NULL) != G_IO_STATUS_NORMAL) exit(0);
  gchar **fields = g_strsplit(g_strchomp(line), "\t", -1);
  if (strcmp(fields[0], "restart") == 0) {
    nice_agent_restart(agent);
    describe();
    return TRUE;
  }
  GSList *candidates = NULL;
  for (gchar **field = fields + 3; *field; field++) {
    NiceCandidate *candidate = nice_agent_parse_remote_candidate_sdp(agent, stream, *field);
    if (!candidate) g_error("libnice cannot read %s", *field);
    candidates = g_slist_append(candidates, candidate);
  }
  nice_agent_set_remote_credentials(agent, stream, fields[1], fields[2]);
  nice_agent_set_remote_candidates(agent, stream, 1, candidates);
  return TRUE;
}

int main(int count, char **arguments) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  agent = nice_agent_new(NULL, NICE_COMPATIBILITY_RFC5245);
  // UPnP would look for a router, and the test network has none.
  g_object_set(agent, "controlling-mode", strcmp(arguments[1], "controlling") == 0, "upnp", FALSE, NULL);
  g_signal_connect(agent, "candidate-gathering-done", G_CALLBACK(describe), NULL);
  g_signal_connect(agent, "component-state-changed", G_CALLBACK(on_state), NULL);
  stream = nice_agent_add_stream(agent, 1);
  nice_agent_attach_recv(agent, stream, 1, g_main_context_default(), on_datagram, NULL);
  nice_agent_gather_candidates(agent, stream);
  g_io_add_watch(g_io_channel_unix_new(0), G_IO_IN | G_IO_HUP, on_line, NULL);
  g_main_loop_run(g_main_loop_new(NULL, FALSE));
}
