/* Joins a secured federation with an identity from a path, and with one from the environment. */

#include "check.h"

#include <signal.h>
#include <sys/socket.h>

/* Returns the descriptor of this process's only TCP connection, which is the link to the router. */
static int find_link(void) {
    for (int descriptor = 3;; descriptor++) {
        struct sockaddr_storage peer;
        socklen_t size = sizeof peer;
        CHECK(descriptor < 1000);
        if (!getpeername(descriptor, (struct sockaddr *)&peer, &size) && peer.ss_family == AF_INET) {
            return descriptor;
        }
    }
}

/*
 * Checks that writing to a broken link raises no SIGPIPE. Only a vectored write could raise it, so
 * `connection` must use TLS, under which every write is vectored.
 */
static void a_broken_link_raises_no_signal(fedmesh_connection_t *connection) {
    signal(SIGPIPE, SIG_DFL);
    /* After the shutdown, writes fail with EPIPE, as they do when the peer has gone. */
    CHECK(!shutdown(find_link(), SHUT_WR));
    OK(fedmesh_sync(connection));
    const fedmesh_event_t *event = next(connection, FEDMESH_EVENT_DISCONNECTED);
    CHECK(event->reason == FEDMESH_REASON_LOST && strstr(event->detail, "connection lost"));
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    fedmesh_options_t *options;
    fedmesh_connection_t *first, *second;
    OK(fedmesh_options_new("radar", &options));
    FAILS(fedmesh_options_connect(options, argv[1], &first), CLOSED, "certificate");
    OK(fedmesh_options_set_identity(options, argv[2]));
    OK(fedmesh_options_set_federation(options, "exercise"));
    OK(fedmesh_options_connect(options, argv[1], &first));
    OK(fedmesh_options_free(options));
    OK(fedmesh_subscribe(first, FEDMESH_EVERY_TOPIC, 0, FEDMESH_LAST_CELL));
    OK(fedmesh_sync(first));

    setenv("FEDMESH_IDENTITY", argv[2], 1);
    unsetenv("FEDMESH_NAME");
    unsetenv("FEDMESH_FEDERATION");
    OK(fedmesh_options_from_env(&options));
    OK(fedmesh_options_connect(options, argv[1], &second));
    OK(fedmesh_options_free(options));
    OK(fedmesh_send(second, 1, 0, "secret", 6));
    OK(fedmesh_connection_free(second));
    expect(first, "secret");
    a_broken_link_raises_no_signal(first);
    OK(fedmesh_connection_free(first));
    return 0;
}
