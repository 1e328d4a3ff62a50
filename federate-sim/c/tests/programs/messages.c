/* Tests cells, delivery classes, presence, squelch and back-pressure between two connections. */

#include "check.h"

static fedmesh_connection_t *ship, *radar;
static fedmesh_topic_t tracks;
static fedmesh_federate_id_t ship_id;

static void presence_and_sync(void) {
    const fedmesh_event_t *event;
    CHECK(fedmesh_recv(radar, 0, &event) == FEDMESH_NONE && !event);
    CHECK(fedmesh_recv(radar, -1, &event) == FEDMESH_NONE);
    CHECK(fedmesh_recv(radar, 1, &event) == FEDMESH_NONE);

    OK(fedmesh_subscribe(radar, tracks, 100, 199));
    event = next(radar, FEDMESH_EVENT_JOINED);
    CHECK(event->federate == ship_id && !strcmp(event->name, "Skjöld"));

    fedmesh_sync_id_t sync;
    OK(fedmesh_start_sync(radar, &sync));
    CHECK(sync > 0 && next(radar, FEDMESH_EVENT_SYNCED)->sync == sync);
    bool is_redundant = true;
    OK(fedmesh_is_redundant(radar, ship_id, &is_redundant));
    CHECK(!is_redundant);
}

static void addresses(void) {
    OK(fedmesh_send(ship, tracks, 200, "unwanted", 8));
    OK(fedmesh_send(ship, tracks, 199, "contact", 7));
    const fedmesh_event_t *message = expect(radar, "contact");
    CHECK(message->federate == ship_id && message->topic == tracks && message->cell == 199);
    CHECK(message->delivery == FEDMESH_RELIABLE && message->more_cell_count == 0);

    const uint32_t cells[] = {7, 100, 101};
    OK(fedmesh_send_to_cells(ship, FEDMESH_RELIABLE, 0, tracks, cells, 3, "wide", 4));
    OK(fedmesh_try_send_to_cells(ship, tracks, cells, 2, "", 0));
    message = expect(radar, "wide");
    CHECK(message->cell == 7 && message->more_cell_count == 2 && message->more_cells[1] == 101);
    CHECK(expect(radar, "")->more_cell_count == 1);
}

static void classes(void) {
    for (int priority = 0; priority < 4; priority++) {
        OK(fedmesh_send_as(ship, FEDMESH_BEST_EFFORT_LOW + priority, 9, tracks, 100, "maybe", 5));
        const fedmesh_event_t *message = expect(radar, "maybe");
        CHECK(message->delivery == FEDMESH_BEST_EFFORT_LOW + priority && message->key == 0);
        OK(fedmesh_send_as(ship, FEDMESH_LATEST_LOW + priority, UINT64_MAX, tracks, 100, "now", 3));
        message = expect(radar, "now");
        CHECK(message->delivery == FEDMESH_LATEST_LOW + priority && message->key == UINT64_MAX);
    }
    OK(fedmesh_flush(ship));
    CHECK(statistic(radar, FEDMESH_STATISTIC_MESSAGES_RECEIVED) == 11);
    CHECK(statistic(ship, FEDMESH_STATISTIC_MESSAGES_SENT) + statistic(ship, FEDMESH_STATISTIC_MESSAGES_SQUELCHED) == 12);
    CHECK(statistic(radar, FEDMESH_STATISTIC_MESSAGES_DROPPED) == 0);
    CHECK(statistic(radar, FEDMESH_STATISTIC_LINKS) == 1);
}

static void squelch(void) {
    OK(fedmesh_unsubscribe(radar, tracks, 150, 199));
    bool is_wanted;
    for (;;) {
        OK(fedmesh_is_wanted(ship, tracks, 150, FEDMESH_LAST_CELL, &is_wanted));
        if (!is_wanted) break;
        CHECK(next(ship, FEDMESH_EVENT_WANTED_CHANGED)->topic == tracks);
    }
    OK(fedmesh_is_wanted(ship, tracks, 149, 150, &is_wanted));
    CHECK(is_wanted);
    const uint64_t squelched = statistic(ship, FEDMESH_STATISTIC_MESSAGES_SQUELCHED);
    OK(fedmesh_try_send(ship, tracks, 150, "unwanted", 8));
    CHECK(statistic(ship, FEDMESH_STATISTIC_MESSAGES_SQUELCHED) == squelched + 1);
    const uint64_t deltas = statistic(radar, FEDMESH_STATISTIC_INTEREST_DELTAS_SENT);
    CHECK(deltas > 0 && statistic(radar, FEDMESH_STATISTIC_INTEREST_BYTES_SENT) > deltas);
}

static void a_full_queue_loses_nothing(void) {
    static uint32_t payload[100000];
    while (fedmesh_try_send(ship, tracks, 100, payload, sizeof payload) == FEDMESH_OK) {
        CHECK(++payload[0] < 10000);
    }
    CHECK(strstr(fedmesh_last_error(), "full") != NULL);
    for (uint32_t sent = payload[0], n = 0; n < sent; n++) {
        const fedmesh_event_t *message = next(radar, FEDMESH_EVENT_MESSAGE);
        payload[0] = n;
        CHECK(message->length == sizeof payload && !memcmp(message->payload, payload, sizeof payload));
    }
}

static void leaving(void) {
    OK(fedmesh_close(ship));
    const fedmesh_event_t *event = next(radar, FEDMESH_EVENT_LEFT);
    CHECK(event->federate == ship_id && !strcmp(event->name, "Skjöld"));
    CHECK(event->reason == FEDMESH_REASON_DONE && !strcmp(event->detail, "done"));
    FAILS(fedmesh_send(ship, tracks, 100, "late", 4), CLOSED, "closed");
    FAILS(fedmesh_close(ship), CLOSED, "closed");
}

int main(int argc, char **argv) {
    CHECK(argc == 2 && !strcmp(fedmesh_version(), FEDMESH_VERSION));
    OK(fedmesh_topic("foobar", &tracks));
    CHECK(tracks == 0x85944171f73967e8u);

    radar = join(argv[1], "radar");
    setenv("FEDMESH_URL", argv[1], 1);
    setenv("FEDMESH_NAME", "Skjöld", 1);
    setenv("FEDMESH_FEDERATION", "exercise", 1);
    unsetenv("FEDMESH_IDENTITY");
    OK(fedmesh_connect_from_env(&ship));
    OK(fedmesh_federate_id(ship, &ship_id));
    const char *name;
    OK(fedmesh_federate_name(ship, &name));
    CHECK(!strcmp(name, "Skjöld"));

    presence_and_sync();
    addresses();
    classes();
    squelch();
    a_full_queue_loses_nothing();
    leaving();

    OK(fedmesh_connection_free(ship));
    OK(fedmesh_connection_free(radar));
    return 0;
}
