/* greet URL NAME PEERS: sends a greeting, and prints the greetings of PEERS other federates. */

#include <fedmesh.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_PEERS 1000

static bool is_among(fedmesh_federate_id_t id, const fedmesh_federate_id_t *ids, size_t count) {
    for (size_t n = 0; n < count; n++) {
        if (ids[n] == id) return true;
    }
    return false;
}

static fedmesh_status_t greet(fedmesh_connection_t *pipe, const char *name, size_t peers) {
    char greeting[300];
    snprintf(greeting, sizeof greeting, "hello from %s", name);

    fedmesh_topic_t greetings;
    fedmesh_status_t status = fedmesh_topic("greetings", &greetings);
    if (!status) status = fedmesh_subscribe(pipe, greetings, 0, FEDMESH_LAST_CELL);
    if (!status) status = fedmesh_sync(pipe);
    if (!status) status = fedmesh_send(pipe, greetings, 0, greeting, strlen(greeting));

    fedmesh_federate_id_t heard[MAX_PEERS];
    size_t count = 0;
    while (!status && count < peers) {
        const fedmesh_event_t *event;
        status = fedmesh_recv(pipe, 30000, &event);
        if (status || event->kind != FEDMESH_EVENT_MESSAGE) continue;
        if (count > 0 && is_among(event->federate, heard, count)) continue;
        heard[count++] = event->federate;
        fwrite(event->payload, 1, event->length, stdout);
        putchar('\n');
        fflush(stdout);
        /* Greet again, because this peer may have subscribed after our first greeting. */
        status = fedmesh_send(pipe, greetings, 0, greeting, strlen(greeting));
    }
    return status ? status : fedmesh_close(pipe);
}

int main(int argc, char **argv) {
    char *end = NULL;
    long peers = argc == 4 ? strtol(argv[3], &end, 10) : -1;
    if (peers < 0 || peers > MAX_PEERS || end == argv[3] || *end) {
        fprintf(stderr, "usage: greet URL NAME PEERS, with at most %d peers\n", MAX_PEERS);
        return 1;
    }

    fedmesh_connection_t *pipe;
    fedmesh_status_t status = fedmesh_connect(argv[1], argv[2], &pipe);
    if (!status) {
        status = greet(pipe, argv[2], (size_t)peers);
        fedmesh_connection_free(pipe);
    }
    if (status) {
        const char *cause = status == FEDMESH_NONE ? "nothing came for 30 s" : fedmesh_last_error();
        fprintf(stderr, "greet: %s\n", cause);
    }
    return status ? 1 : 0;
}
