/*
 * Tests the drop counters and an eviction. The federate "slow" reads nothing while messages fill its
 * queues. Once the program prints "ready", the test that runs it evicts that federate.
 */

#include "check.h"

static char payload[16000];

static void best_effort_drops_are_counted_as_such(fedmesh_connection_t *ship, fedmesh_connection_t *slow, fedmesh_topic_t tracks) {
    for (int sent = 0; statistic(slow, FEDMESH_STATISTIC_BEST_EFFORT_DROPPED) == 0; sent++) {
        CHECK(sent < 100000);
        OK(fedmesh_send_as(ship, FEDMESH_BEST_EFFORT_NORMAL, 0, tracks, 0, payload, sizeof payload));
        OK(fedmesh_flush(ship));
    }
    const uint64_t best_effort = statistic(slow, FEDMESH_STATISTIC_BEST_EFFORT_DROPPED);
    CHECK(best_effort <= statistic(slow, FEDMESH_STATISTIC_MESSAGES_DROPPED));
    CHECK(statistic(ship, FEDMESH_STATISTIC_BEST_EFFORT_DROPPED) == 0);
}

static void both_sides_learn_of_the_eviction(fedmesh_connection_t *ship, fedmesh_connection_t *slow) {
    const fedmesh_event_t *event = next(ship, FEDMESH_EVENT_LEFT);
    CHECK(!strcmp(event->name, "slow"));
    CHECK(event->reason == FEDMESH_REASON_EVICTED && !strcmp(event->detail, "evicted"));
    do {
        OK(fedmesh_recv(slow, TIMEOUT_MS, &event));
    } while (event->kind != FEDMESH_EVENT_DISCONNECTED);
    CHECK(event->reason == FEDMESH_REASON_EVICTED);
    FAILS(fedmesh_sync(slow), CLOSED, "evicted");
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    fedmesh_topic_t tracks;
    OK(fedmesh_topic("tracks", &tracks));
    fedmesh_connection_t *ship = join(argv[1], "ship"), *slow = join(argv[1], "slow");
    OK(fedmesh_subscribe(ship, tracks, 1, 1));
    OK(fedmesh_sync(ship));
    OK(fedmesh_subscribe(slow, tracks, 0, 0));
    OK(fedmesh_sync(slow));

    best_effort_drops_are_counted_as_such(ship, slow, tracks);
    puts("ready");
    fflush(stdout);
    both_sides_learn_of_the_eviction(ship, slow);

    OK(fedmesh_connection_free(slow));
    OK(fedmesh_connection_free(ship));
    return 0;
}
