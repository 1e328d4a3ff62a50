/* Passes every kind of bad argument. tests/c/arguments.rs generates failing_calls.inc. */

#include "check.h"

#include <math.h>

static fedmesh_connection_t *connection;
static fedmesh_options_t *options;
static fedmesh_space_t *space;
static fedmesh_region_t *region;

static void null_pointers_and_bad_text(void) {
    void *scratch = calloc(8, sizeof(uint64_t));
    const fedmesh_region_t *regions[] = {region, NULL};
    const char *names[] = {"red", NULL, "caf\xe9"};
#include "failing_calls.inc"
    FAILS(fedmesh_move_regions(connection, scratch, regions, 2), NULL, "`to[n]`");
    FAILS(fedmesh_region_set_names(region, "team", names, 2), NULL, "`names[n]`");
    FAILS(fedmesh_region_set_names(region, "team", names + 2, 1), ARGUMENT, "UTF-8");
    FAILS(fedmesh_send(connection, 1, 0, NULL, 0), NULL, "`payload`");
    free(scratch);
}

static void connect_errors(const char *url) {
    fedmesh_connection_t *other = connection;
    FAILS(fedmesh_connect("no url", "a", &other), URL, "no url");
    CHECK(other == NULL);
    FAILS(fedmesh_connect(url, "two\nlines", &other), NAME, "control characters");
    FAILS(fedmesh_options_set_patience(options, -5), ARGUMENT, "-5");
    FAILS(fedmesh_options_set_identity(options, "caf\xe9.pem"), IDENTITY, ".pem");
    OK(fedmesh_options_set_federation(options, "another"));
    FAILS(fedmesh_options_connect(options, url, &other), CLOSED, "another");
    OK(fedmesh_options_set_patience(options, 0));
    FAILS(fedmesh_options_connect(options, "mem://nobody", &other), UNREACHABLE, "mem://nobody");
    OK(fedmesh_options_set_patience(options, INT64_MAX));

    fedmesh_options_t *unset;
    unsetenv("FEDMESH_URL");
    unsetenv("FEDMESH_NAME");
    unsetenv("FEDMESH_IDENTITY");
    FAILS(fedmesh_connect_from_env(&other), ENVIRONMENT, "FEDMESH_URL");
    FAILS(fedmesh_options_from_env(&unset), ENVIRONMENT, "FEDMESH_NAME");
}

static void numbers_out_of_range(void) {
    static const uint32_t cells[257];
    const int32_t unknown[] = {INT32_MIN, -1, 7, 15, 20, 31, 36, INT32_MAX};
    for (size_t n = 0; n < sizeof unknown / sizeof *unknown; n++) {
        const int32_t bad = unknown[n];
        uint64_t value;
        FAILS(fedmesh_statistic(connection, bad, &value), ARGUMENT, "statistic");
        FAILS(fedmesh_options_set_presence(options, bad), ARGUMENT, "presence");
        FAILS(fedmesh_send_as(connection, bad, 0, 1, 0, "", 0), ARGUMENT, "class");
        FAILS(fedmesh_send_to_cells(connection, bad, 0, 1, cells, 1, "", 0), ARGUMENT, "class");
        FAILS(fedmesh_send_to_region(connection, bad, 0, 1, region, "", 0), ARGUMENT, "class");
    }
    bool is_wanted;
    FAILS(fedmesh_subscribe(connection, 1, 5, 4), ARGUMENT, "5, is above");
    FAILS(fedmesh_unsubscribe(connection, 1, 5, 4), ARGUMENT, "5, is above");
    FAILS(fedmesh_is_wanted(connection, 1, 5, 4, &is_wanted), ARGUMENT, "5, is above");
    FAILS(fedmesh_send(connection, FEDMESH_EVERY_TOPIC, 0, "", 0), ADDRESS, "only for subscribing");
    FAILS(fedmesh_send(connection, 1, 0, "", SIZE_MAX), ARGUMENT, "`payload`");
    FAILS(fedmesh_try_send_to_cells(connection, 1, cells, 0, "", 0), ADDRESS, "no cell");
    FAILS(fedmesh_try_send_to_cells(connection, 1, cells, 257, "", 0), ADDRESS, "cells");
    FAILS(fedmesh_try_send_to_cells(connection, 1, cells, SIZE_MAX / 4, "", 0), ARGUMENT, "`cells`");

    const size_t too_long = (64 << 20) + 1;
    void *payload = calloc(1, too_long);
    FAILS(fedmesh_try_send(connection, 1, 0, payload, too_long), TOO_LARGE, "67108865");
    free(payload);
}

static void bad_regions(void) {
    fedmesh_space_t *no_space;
    fedmesh_region_t *no_region;
    FAILS(fedmesh_space(connection, "moon", &no_space), DECLARATION, "It has: world");
    FAILS(fedmesh_space_parse_region(space, "team=green", &no_region), REGION, "green");

    const uint32_t value = 2;
    const char *name = "green";
    FAILS(fedmesh_region_set_interval(region, "khz", 1, 2), REGION, "khz");
    FAILS(fedmesh_region_set_interval(region, "mhz", 50, 40), REGION, "reversed");
    FAILS(fedmesh_region_set_values(region, "team", &value, 1), REGION, "below 2");
    FAILS(fedmesh_region_set_names(region, "team", &name, 1), REGION, "green");
    FAILS(fedmesh_region_set_position(region, "place", NAN, 0, 0), REGION, "place");
    FAILS(fedmesh_region_set_sphere(region, "place", 0, 0, 0, -1), REGION, "place");
    FAILS(fedmesh_region_set_circle(region, "mhz", 0, 0, 1), REGION, "numbers");
    FAILS(fedmesh_region_set_rectangle(region, "place", 0, 91, 0, 1), REGION, "place");
    FAILS(fedmesh_region_set_block(region, "place", 0, 1, 0, 1, 9, 1), REGION, "place");
    char text[8];
    size_t length;
    OK(fedmesh_region_format(region, text, sizeof text, &length));
    CHECK(!strcmp(text, "all"));

    bool is_wanted;
    const fedmesh_region_id_t id = 77;
    const fedmesh_region_t *to = region;
    FAILS(fedmesh_move_region(connection, id, to), NO_REGION, "77");
    FAILS(fedmesh_move_regions(connection, &id, &to, 1), NO_REGION, "77");
    FAILS(fedmesh_delete_region(connection, id), NO_REGION, "77");
    FAILS(fedmesh_is_region_wanted(connection, id, &is_wanted), NO_REGION, "77");

    OK(fedmesh_region_set_interval(region, "mhz", 1, 2));
    FAILS(fedmesh_try_send_to_region(connection, 1, region, "", 0), REGION, "empty");
}

int main(int argc, char **argv) {
    CHECK(argc == 2 && !*fedmesh_last_error());
    connection = join(argv[1], "clumsy");
    OK(fedmesh_options_new("clumsy", &options));
    OK(fedmesh_space(connection, "world", &space));
    OK(fedmesh_space_region(space, &region));

    null_pointers_and_bad_text();
    connect_errors(argv[1]);
    numbers_out_of_range();
    bad_regions();

    OK(fedmesh_sync(connection));
    CHECK(statistic(connection, FEDMESH_STATISTIC_MESSAGES_SENT) == 0);
    OK(fedmesh_connection_free(connection));
    OK(fedmesh_options_free(options));
    OK(fedmesh_space_free(space));
    OK(fedmesh_region_free(region));
    return 0;
}
