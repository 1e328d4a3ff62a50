/* Tests which federates a connection is told of, with each kind of presence. */

#include "check.h"

static fedmesh_connection_t *subscriber(const char *url, fedmesh_presence_t presence, fedmesh_topic_t topic) {
    fedmesh_options_t *options;
    fedmesh_connection_t *connection;
    OK(fedmesh_options_new("subscriber", &options));
    OK(fedmesh_options_set_presence(options, presence));
    OK(fedmesh_options_connect(options, url, &connection));
    OK(fedmesh_options_free(options));
    OK(fedmesh_subscribe(connection, topic, 0, 0));
    OK(fedmesh_sync(connection));
    return connection;
}

/* Receives the very next event, which must be of this kind and about this federate. */
static void expect_event(fedmesh_connection_t *connection, fedmesh_event_kind_t kind, fedmesh_federate_id_t federate) {
    const fedmesh_event_t *event;
    OK(fedmesh_recv(connection, TIMEOUT_MS, &event));
    CHECK(event->kind == kind && event->federate == federate);
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    fedmesh_topic_t tracks;
    OK(fedmesh_topic("tracks", &tracks));
    fedmesh_connection_t *of_senders = subscriber(argv[1], FEDMESH_PRESENCE_SENDERS, tracks);
    fedmesh_connection_t *of_everyone = subscriber(argv[1], FEDMESH_PRESENCE_EVERYONE, tracks);

    fedmesh_connection_t *silent = join(argv[1], "silent");
    OK(fedmesh_close(silent));
    CHECK(!strcmp(next(of_everyone, FEDMESH_EVENT_LEFT)->name, "silent"));

    fedmesh_connection_t *ship = join(argv[1], "ship");
    fedmesh_federate_id_t ship_id;
    OK(fedmesh_federate_id(ship, &ship_id));
    OK(fedmesh_send(ship, tracks, 0, "contact", 7));
    OK(fedmesh_close(ship));
    expect_event(of_senders, FEDMESH_EVENT_JOINED, ship_id);
    expect_event(of_senders, FEDMESH_EVENT_MESSAGE, ship_id);
    expect_event(of_senders, FEDMESH_EVENT_LEFT, ship_id);

    OK(fedmesh_connection_free(ship));
    OK(fedmesh_connection_free(silent));
    OK(fedmesh_connection_free(of_everyone));
    OK(fedmesh_connection_free(of_senders));
    return 0;
}
